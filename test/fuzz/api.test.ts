import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, it } from "vitest";
import { launch } from "../../scripts/processes.ts";
import { schemathesis } from "../../scripts/python.ts";
import { MIN_PART_BYTES } from "../../shared/limits.ts";
import { preloading } from "../support/archive-fixtures.ts";
import { entriesOf, open, submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { addUser } from "../support/people.ts";
import { type EmbeddedService, startService } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";
import { EFFORT, SEED } from "./effort.ts";
import { mutated, mutatedJson } from "./mutate.ts";

/** Without a webhook or an identity provider the server has no cause to call anyone. DuckDB is locked in by its settings. */
const refusingToConnect = (log: string) => `import net from "node:net";
  net.Socket.prototype.connect = (...where) => {
    fs.appendFileSync(${JSON.stringify(log)}, JSON.stringify(where) + "\\n");
    throw new Error("This server may not connect to anything.");
  }`;

/** Gives the names that real_ids.py puts into requests. */
async function fill(service) {
  const { client } = service;
  const person = await addUser(service, "ada", { join: ["ice"] });
  for (const id of ["pack", "other"]) await client.waitForJob(await submit(client, id, { "run/tas_1.nc": id }));
  await client.openVolume(await open(client, "upload"), 1, { kind: "tar", partSize: MIN_PART_BYTES });
  await client.catalogs.build("a_b_c", { under: "/pack", template: { file: "{variable}_{year}.nc" } });
  const recall = await client.connection.call("POST", "/recalls", { body: { package: "pack" } });
  const paths = {
    "packages.id": ["pack", "other"],
    "uploads.id": ["upload"],
    "catalogs.name": ["a_b_c"],
    "groups.name": ["ice"],
    name: ["ada"],
    number: [1],
    page: [1],
    key: [sha256("")],
    job: [recall.id],
    search: [(await client.searches.run({ query: {} })).id],
    token: [(await person.client.access.createToken({ name: "spare" })).id],
  };
  const fields = {
    package: ["pack"],
    path: ["run", "/pack/run"],
    folder: ["/pack"],
    under: ["/pack"],
    upload: ["upload"],
    owner: ["ada"],
    user: ["ada"],
    group: ["ice"],
  };
  return { paths, fields };
}

let cwd: string;
let service: EmbeddedService;
let realIds: object;

beforeEach(async () => {
  cwd = makeTree({ connections: "" });
  service = await startService({ env: preloading(refusingToConnect(join(cwd, "connections"))) });
  realIds = await fill(service);
});

/** The log has the cause of each 500, and of each job that crashed. */
async function expectQuietEnd() {
  expect((await service.stop()).stderr).not.toMatch(/"error":/);
  expect(readFileSync(join(cwd, "connections"), "utf8")).toBe("");
}

it(
  "answers all that schemathesis makes of its OpenAPI document in time, with no 5xx, and calls nobody",
  async () => {
    const program = await schemathesis();
    const env = {
      REAL_IDS: JSON.stringify(realIds),
      SCHEMATHESIS_HOOKS: join(import.meta.dirname, "real_ids.py"),
      PYTHONHASHSEED: "0",
      // Keeps compiled files for the next run, and out of this folder.
      PYTHONPYCACHEPREFIX: join(program, "../../bytecode"),
    };
    const target = [`${service.url}/v1/openapi.json`, "--header", `Authorization: Bearer ${service.token}`];
    // What takes things away comes last, or the other routes would find nothing.
    for (const [filter, seconds] of [
      ["--exclude-name-regex", 7],
      ["--include-name-regex", 1],
    ] as const) {
      const extent = EFFORT > 1 ? `coverage,fuzzing --max-time ${seconds * EFFORT}` : "fuzzing --max-examples 2";
      const options = `${filter} ^DELETE|/admin/rebuild --phases ${extent} --checks not_a_server_error --seed ${SEED}
        --request-timeout 30 --max-redirects 0 --generation-database none --generation-with-security-parameters false
        --suppress-health-check all --warnings off --no-shrink --no-color`.split(/\s+/);
      const { code, stdout, stderr } = await launch(program, ["run", ...target, ...options], { cwd, env }).done;
      expect.soft(code, stdout + stderr).toBe(0);
      expect(stdout).toMatch(/[1-9]\d* generated/);
    }
    await expectQuietEnd();
  },
  300_000 * EFFORT,
);

const SELECTION = { package: "pack", patterns: ["run/*.nc"] };
const QUERY = { path: { $gte: "/pack" }, "a.b": { $regex: "^x+" }, "resources.mtime": { $gt: 5 }, $text: "ice" };
const LINKS = [{ type: "references", url: "https://example.org/a" }];

/** A * stands for the text that is changed. Without one, it is the body. */
const GOOD_REQUESTS: [route: string, changed: unknown][] = [
  ["POST /v1/uploads", { name: "n", source: "s", folder: "/a", keepUntil: "2099-01-01T00:00:00Z", links: LINKS }],
  ["PUT /v1/uploads/upload/entries/1", { entries: entriesOf({ "d/a": "x" }) }],
  ["POST /v1/stored/packages", { roots: ["run"], folder: "/pack" }],
  ["POST /v1/status", SELECTION],
  ["POST /v1/metadata", { path: "/pack/run", cursor: "" }],
  ["POST /v1/packages/pack/downloads", { files: [{ path: "run/tas_1.nc" }] }],
  ["POST /v1/tags", { ...SELECTION, set: { "a.b": ["x", 1.5] } }],
  ["POST /v1/searches", { query: QUERY, facets: ["a.b"] }],
  ["PATCH /v1/packages/pack/description", { set: { title: "T", authors: [{ name: "A" }] } }],
  ["PATCH /v1/packages/pack/links", { add: LINKS }],
  ["PUT /v1/packages/other/folder", { folder: "/a/b" }],
  ["PUT /v1/catalogs/a_b_c", { under: "/pack", template: { file: "{v}_{y}.nc" }, columns: { c: "a.b" }, title: "T" }],
  [
    "POST /v1/catalogs/d_e_f/submissions",
    {
      spec: { esmcat_version: "0.1.0", attributes: [], assets: { column_name: "uri", format: "zarr" } },
      columns: ["uri", "project"],
      rows: [{ at: "line 2", cells: ["gs://bucket/store", "p"] }],
    },
  ],
  ["POST /v1/tokens", { name: "t", owner: "ada", expiresAt: "2099-01-01T00:00:00Z" }],
  ["PUT /v1/grants", { folder: "/a", user: "ada" }],
  ["GET /v1/files?path=*", "/pack/run"],
  ["GET /v1/files?path=/pack&cursor=*", "L3BhY2svcnVu"],
  ["GET /v1/packages?cursor=*", "pack"],
  ["GET /v1/packages/*", "pack"],
  ["GET /search?q=*", "sea ice"],
];

it(
  "answers good requests that were spoilt in time, with no 5xx, and calls nobody",
  async () => {
    const faults = [];
    for (const [route, changed] of GOOD_REQUESTS) {
      const [method, path] = route.split(" ");
      const inUrl = path.includes("*");
      const ask = async (input: Buffer) => {
        const escaped = input.toString("hex", 0, 4000).replace(/../g, "%$&");
        const response = await fetch(service.url + path.replace("*", escaped), {
          method,
          body: inUrl ? undefined : input,
          headers: { authorization: `Bearer ${service.token}` },
          redirect: "manual",
          signal: AbortSignal.timeout(30_000),
        });
        return { status: response.status, text: await response.text() };
      };
      const good = Buffer.from(inUrl ? changed : JSON.stringify(changed));
      const answer = await ask(good);
      expect.soft(answer.status, `${route}: ${answer.text}`).toBeLessThan(300);
      for (let number = 0; number < 15 * EFFORT; number++) {
        const key = `${route} ${SEED} ${number}`;
        const input = inUrl ? mutated([good], key) : mutatedJson(good, key);
        if ((await ask(input)).status >= 500) faults.push(`${route} ${input.toString().slice(0, 500)}`);
      }
    }
    expect.soft(faults).toEqual([]);
    await expectQuietEnd();
  },
  120_000 * EFFORT,
);
