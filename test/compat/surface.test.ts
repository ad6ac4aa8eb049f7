/** Nothing that the release offers has gone. Each comparison is also shown a build that has lost something. */

import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, inject, it } from "vitest";
import { tempFolder } from "../support/temp.ts";
import { apiSurface } from "./api-surface.ts";
import { type Build, exportsOf, RELEASE, serve, spawn, TODAY } from "./builds.ts";
import { clientSurface, declaredNames, typeBreaksBetween } from "./client-surface.ts";
import { commandSurface, type HelpPages, readHelp } from "./command-surface.ts";
import { breaksBetween } from "./surface.ts";

function replaced(text: string, from: string | RegExp, to: string): string {
  const changed = text.replace(from, to);
  expect(changed, `${from} is in the text`).not.toBe(text);
  return changed;
}

describe("the API", () => {
  async function documentOf(build: Build) {
    const server = await serve(build, []);
    const document = await (await fetch(`${server.url}/v1/openapi.json`)).json();
    await server.kill();
    return document;
  }

  let released;
  beforeAll(async () => {
    released = await documentOf(RELEASE);
  });

  it("has every route, field and value of the release, and requires no more", async () => {
    expect(breaksBetween(apiSurface(released), apiSurface(await documentOf(TODAY)))).toEqual([]);
  });

  function breaksAfter(change: (parts) => unknown): string[] {
    const document = structuredClone(released);
    const { paths, components } = document;
    const recall = paths["/v1/recalls"].post.requestBody.content["application/json"].schema;
    const listing = paths["/v1/files"].get;
    change({ paths, recall, listing, ...components.schemas });
    return breaksBetween(apiSurface(released), apiSurface(document));
  }

  it.each([
    ["GET /v1/me has gone", ({ paths }) => delete paths["/v1/me"]],
    ["POST /v1/recalls body.days has gone", ({ recall }) => delete recall.properties.days],
    ["POST /v1/recalls body.days is now required", ({ recall }) => Object.assign(recall, { required: ["days"] })],
    ['POST /v1/recalls body.tier has lost the value "bulk"', ({ recall }) => recall.properties.tier.enum.shift()],
    ["GET /v1/files query.search has gone", ({ listing }) => listing.parameters.shift()],
    [
      "GET /v1/files query.at is now required",
      ({ listing }) => listing.parameters.push({ in: "query", name: "at", required: true, schema: {} }),
    ],
    ["GET /v1/jobs 200.items[].failure.code has gone", ({ Failure }) => delete Failure.properties.code],
    ["GET /v1/jobs/{} 200.id may now be absent", ({ Job }) => Job.required.shift()],
    [
      'GET /v1/jobs/{} 200.id has lost the type "integer"',
      ({ Job }) => Object.assign(Job.properties.id, { type: "string" }),
    ],
  ])("would notice that %s", (expected, change) => {
    expect(breaksAfter(change)).toContain(expected);
  });

  it("may gain routes, fields and values", () => {
    const breaks = breaksAfter(({ paths, recall, Job }) => {
      paths["/v1/more"] = paths["/v1/uploads"];
      recall.properties.more = { type: "object", properties: { name: { type: "string" } }, required: ["name"] };
      recall.properties.tier.enum.push("instant");
      Job.properties.more = { type: "string" };
      Job.required.push("more");
    });
    expect(breaks).toEqual([]);
  });
});

describe("the command", () => {
  let released: HelpPages;
  beforeAll(async () => {
    released = await readHelp(RELEASE);
  });

  it("has every subcommand, flag and choice of the release, and requires no more arguments", async () => {
    expect(breaksBetween(commandSurface(released), commandSurface(await readHelp(TODAY)))).toEqual([]);
  });

  it.each([
    "archive --license MIT",
    "import --license MIT",
    "describe --license MIT",
    "slk_helpers json2hsm --skip-bad",
  ])("still takes `%s`, which the help leaves out", async (line) => {
    // The first flag that is not known is the one that the error names.
    const { stderr } = await spawn(TODAY, [...line.split(" "), "--no-such-flag", "word"]).done;
    expect(stderr).toContain("--no-such-flag");
  });

  it.each([
    ["firn freeze has gone", "firn", /^ {2}freeze .*\n/m, ""],
    ["firn admin group set has gone", "firn admin group", "add|set", "add"],
    ["firn admin user set --disable has gone", "firn admin user set", /^ {2}--disable .*\n/m, ""],
    ["firn slk list -R has gone", "firn slk list", "-R, --recursive", "--recursive"],
    ["firn dmftar --conf has gone", "firn dmftar", "--conf ", "--config "],
    ['firn recall --tier has lost the value "expedited"', "firn recall", ', "expedited"', ""],
    ['firn ls --json has lost the type "alone"', "firn ls", "  --json", "  --json <STYLE>"],
    ["firn ls argument 1 is now required", "firn ls", "[TARGET]", "<TARGET>"],
  ])("would notice that %s", (expected, command, from, to) => {
    const changed = new Map(released).set(command, replaced(released.get(command), from, to));
    expect(breaksBetween(commandSurface(released), commandSurface(changed))).toEqual([expected]);
  });
});

describe("the client", () => {
  const breaksIn = async (build: Build) =>
    breaksBetween(clientSurface(await exportsOf(RELEASE)), clientSurface(await exportsOf(build)));

  /** A copy of the release's client and types, with texts replaced in its files. */
  function editedRelease(edits: [file: string, from: string | RegExp, to: string][]): Build {
    const folder = tempFolder();
    cpSync(RELEASE.client, join(folder, "client.js"));
    cpSync(dirname(RELEASE.types), join(folder, "types"), { recursive: true });
    writeFileSync(join(folder, "package.json"), '{"type": "module"}');
    symlinkSync(join(inject("releaseFolder"), "node_modules"), join(folder, "node_modules"));
    for (const [file, from, to] of edits) {
      writeFileSync(join(folder, file), replaced(readFileSync(join(folder, file), "utf8"), from, to));
    }
    return { ...RELEASE, client: join(folder, "client.js"), types: join(folder, "types/public.d.ts") };
  }

  it("has every export and method of the release", async () => {
    expect(await breaksIn(TODAY)).toEqual([]);
  });

  it("has every type of the release, with its fields", async () => {
    expect(await typeBreaksBetween(RELEASE.types, TODAY.types)).toEqual([]);
  });

  it("would notice that an export or a method has gone", async () => {
    const edited = editedRelease([
      ["client.js", /,\s+FirnError\s+\};\s*$/, "};"],
      ["client.js", "  revokeToken(", "  revoke("],
    ]);
    expect(await breaksIn(edited)).toEqual([
      "FirnError has gone",
      "new FirnClient.access.revokeToken has gone",
      "new FirnError has gone",
    ]);
  });

  it("would notice that a type, a field, a value or a way to call has gone", async () => {
    const { types } = editedRelease([
      ["types/public.d.ts", 'export type * from "./api/logins.ts";', ""],
      ["types/connection.d.ts", "token?: string;", ""],
      ["types/api/jobs.d.ts", 'cancelled: "cancelled";', ""],
      ["types/client.d.ts", "job(id: number)", "job(id: number, owner: string)"],
    ]);
    const complaints = (await typeBreaksBetween(RELEASE.types, types)).join("\n");
    const [{ name }] = declaredNames(join(dirname(RELEASE.types), "api/logins.d.ts"));
    expect(complaints).toMatch(new RegExp(`no exported member.* '${name}'`));
    expect(complaints).toContain("ConnectionOptions.token has gone");
    expect(complaints).toContain("Job.state has lost the value cancelled");
    expect(complaints).toContain("FirnClient.job refuses its old arguments");
  });
});
