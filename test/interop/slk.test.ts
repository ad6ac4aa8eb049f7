import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, it } from "vitest";
import { launch } from "../../scripts/processes.ts";
import { seededBytes } from "../support/bytes.ts";
import { flipBit, pathIn, tarKey } from "../support/damage.ts";
import { runFirn } from "../support/firn.ts";
import { addUser } from "../support/people.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot, type Tree } from "../support/tree.ts";

const shims = `${tempFolder()}/it's here`;
let rig: Rig;

beforeAll(async () => {
  rig = await startRig({ coldClass: "GLACIER", coldAfter: "1y", recallDelay: 0 });
  expect(await runFirn(["shims", shims])).toMatchObject({ code: 0 });
});

/** A working folder and a home, in which scripts find the shims. */
function account(tree: Tree, extra = {}) {
  const [cwd, HOME] = [makeTree(tree), tempFolder()];
  const env = {
    HOME,
    TZ: "Europe/Berlin",
    PATH: `${shims}:${process.env.PATH}`,
    FIRN_URL: rig.url,
    FIRN_TOKEN: rig.token,
  };
  const run = (script: string) => rig.during(launch("bash", ["-c", script], { cwd, env: { ...env, ...extra } }).done);
  return {
    cwd,
    run,
    log: () => readFileSync(`${HOME}/.slk/slk-cli.log`, "utf8"),
    /** What a script prints, if none of its commands fails unawares. */
    async lines(script: string) {
      const { code, stdout, stderr } = await run(`set -eo pipefail\n${script}`);
      expect(code, stdout + stderr).toBe(0);
      return stdout.split("\n").slice(0, -1);
    },
  };
}

const packageAt = async (path: string) => (await rig.client.stat({ path })).package;

describe("slk archive", () => {
  it("names each file, logs the report, skips on a second run, covers no file with a folder, and records both checksums", async () => {
    const { lines, log } = account({ "a.nc": "abc", "b.nc": "", ".netrc": "secret" });
    expect(
      await lines(`
        slk archive -x a.nc .netrc /arch/one/ -vv
        slk archive -vv ?.nc /arch/one
        slk_helpers exists /arch/one/a.nc >/dev/null
        slk_helpers exists /arch/one/.netrc || echo "exit $?"
        slk archive b.nc /arch/one/a.nc || echo "exit $?"
        [ "$(sha512sum a.nc | awk '{ print $1 }')" = "$(slk_helpers checksum -t sha512 /arch/one/a.nc)" ]
        slk_helpers checksum /arch/one/a.nc | cut -c1-17
        slk_helpers checksum /arch/one/gone.nc || echo "exit $?"`),
    ).toEqual([
      "a.nc SUCCESSFUL",
      "Non-recursive Archive completed",
      "a.nc SKIPPED",
      "b.nc SUCCESSFUL",
      "Non-recursive Archive completed",
      "exit 1",
      "Non-recursive Archive failed",
      "exit 1",
      "sha512: ddaf35a19",
      "adler32: 024d0127",
      "exit 2",
    ]);
    expect(log()).toMatch(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \S+ \d+ INFO {2}Executing command: "archive -x a.nc /);
    expect(log()).toContain(
      "INFO  Non-recursive Archive completed\n\nArchive report\n===============\nStatus: success\nTotal files uploaded: 1/1 files [3B/3B]\n",
    );
    expect((await rig.client.stat({ path: "/arch/one/a.nc" })).checksums.adler32).toBe("024d0127");
  });

  it("fails with 1 and an incomplete report for a missing source, and for a folder that is not the user's", async () => {
    const { run, log } = account({ "a.nc": "x".repeat(1536) }, (await addUser(rig, "ada")).env);
    const failed = "Non-recursive Archive failed\n";
    expect(await run("slk archive -vv a.nc gone.nc /users/ada")).toMatchObject({ code: 1, stdout: failed });
    expect(log()).toMatch(
      /ERROR Cannot read gone.nc.*Status: incomplete\nTotal files uploaded: 0\/0 files \[0B\/0B\]\n$/s,
    );
    expect(await run("slk archive -vv a.nc /users/bo")).toMatchObject({ code: 1, stdout: `a.nc FAILED\n${failed}` });
    expect(log()).toContain("Total files uploaded: 0/1 files [0B/1.5K]\nTotal files failed: 1/1 files [1.5K/1.5K]\n");
  });

  it("takes only a folder's own files without -R, and says so", async () => {
    const { run } = account({ "run/a": "a", "run/sub/b": "b" });
    expect(await run("slk archive -vv run /arch/flat")).toEqual({
      code: 0,
      stdout: "a SUCCESSFUL\nNon-recursive Archive completed\n",
      stderr: expect.stringContaining("Leaving out 1 subfolder of run"),
    });
  });
});

it("polls a verify job by the id that it cuts out, and learns of a damaged file", async () => {
  const { lines } = account({ "run/a.nc": seededBytes(200_000) });
  const verify = `
    job=$(slk_helpers submit_verify_job /arch/rot -R | grep 'submitted verify job:' | awk '{ print $NF }')
    until [ "$(slk_helpers job_status $job)" = COMPLETED ]; do sleep 0.05; done
    slk_helpers result_verify_job $job || echo "exit $?"`;
  expect(await lines(`slk archive -R run /arch/rot ${verify}`)).toEqual([
    "Recursive Archive completed",
    "Erroneous files: 0",
  ]);
  flipBit(pathIn(rig.stores, tarKey(await packageAt("/arch/rot/run"))));
  expect(await lines(`${verify}\nslk_helpers has_no_flag_partial /arch/rot -R -v || echo "exit $?"`)).toEqual([
    "Errors:",
    "Resource content size does not match record: /arch/rot/run/a.nc",
    "Erroneous files: 1",
    "exit 1",
    "/arch/rot/run/a.nc has partial flag",
    "Number of files without partial flag: 0/1",
    "exit 1",
  ]);
});

it("tags, searches and lists in slk's columns", async () => {
  const index = { content: seededBytes(947_084), mode: 0o644, mtime: Date.UTC(2021, 6, 19, 0, 18) / 1000 };
  const { lines } = account({ "run/INDEX.txt": index, "run/sub/b.nc": "b" });
  expect(
    await lines(`
      slk archive -R run /arch/meta >/dev/null
      query=$(slk_helpers gen_file_query -R /arch/meta/INDEX.txt); echo "$query"
      id=$(eval "slk_helpers search '"$query"' | tail -n 1 | cut -c12-20")
      slk list $id
      slk tag /arch/meta/run document.Author="Mustermann, Max" | grep -o 'applied to . of .'
      slk_helpers list_search $(slk search {\\"document.Author\\":{\\"\\$regex\\":\\"Max\\"}} | tail -n 1 | cut -c12-)
      slk list $(slk search -partial -name '*.nc' | tail -n 1 | cut -c12-) 2>&1 | grep -o 'ERROR.*id:' || echo "exit $?"`),
  ).toEqual([
    '{"$and":[{"path":{"$gte":"/arch/meta"}},{"resources.name":{"$regex":"INDEX.txt"}}]}',
    "-rw-------- admin       -             924.9K   19 Jul 2021 02:18 INDEX.txt",
    "Files: 1",
    "applied to 1 of 1",
    "-rw--------          947084 /arch/meta/run/INDEX.txt",
    "Resources: 1",
    "ERROR: No resources found for given search id:",
    "exit 1",
  ]);
});

it("imports metadata by schema, past a restart file and bad records, and exports it", async () => {
  const record = (name: string) => ({ path: `/arch/json/${name}`, tags: { "netcdf.Title": name, "other.X": 1 } });
  const records = JSON.stringify([record("a"), record("b"), { tags: {} }]);
  const restart = Buffer.from("\ufeff/arch/json/a\r\n", "utf16le");
  const { lines } = account({ a: "a", b: "b", "in.json": records, restart });
  const printed = await lines(`
    slk archive a b /arch/json >/dev/null
    slk_helpers json2hsm in.json || echo "exit $?"
    slk_helpers json2hsm -s netcdf -k --write-mode CLEAN --instant-metadata-record-update -r restart in.json
    tr -d '\\r' < restart | paste -s
    slk_helpers hsm2json /arch/json --schema netcdf,other --outfile out.json
    tr -d '\\n' < out.json; echo`);
  expect(printed.slice(0, 3)).toEqual([
    "exit 2",
    "Applied 1 record, skipping 1 bad record.",
    "/arch/json/a\t/arch/json/b",
  ]);
  expect(JSON.parse(printed[3]).map(({ tags }) => tags)).toEqual([{}, { "netcdf.Title": "b" }]);
});

it("tells when data is on tape, recalls it, and retrieves it", async () => {
  const { cwd, lines, log } = account({ "run/a.nc": seededBytes(200_000), "run/sub/b.nc": "b", "kept/a.nc": "mine" });
  expect(
    await lines(`slk archive -R run /arch/ice >/dev/null; slk_helpers is_on_tape -R /arch/ice || echo "exit $?"`),
  ).toEqual(["Not all files are on tape.", "exit 1"]);
  const freeze = async (path: string) => rig.finish(await rig.client.keeping.freeze({ path }));
  await freeze("/arch/ice");
  expect(
    await lines(`
      slk_helpers is_on_tape /arch/ice/run -vv
      slk_helpers iscached /arch/ice/run/a.nc || echo "exit $?"
      slk list /arch/ice/run/a.nc | cut -c11 | head -n 1
      slk retrieve -R /arch/ice/run back
      slk recall -R /arch/ice
      slk_helpers job_status $(grep -o 'job with id: [0-9]*' ~/.slk/slk-cli.log | awk '{ print $NF }')
      slk retrieve -s /arch/ice/run kept
      slk retrieve -d /arch/ice/run kept
      cat kept/a.nc; echo; cmp run/a.nc kept/a.nc.duplicate1
      slk retrieve /arch/ice/run/a.nc kept; cmp run/a.nc kept/a.nc
      slk retrieve -ns /arch/ice/run/sub/b.nc kept; find kept -type f | sort`),
  ).toEqual([
    "/arch/ice/run/a.nc is on tape",
    "Number of files stored on tape: 1/1",
    "File is not cached",
    "exit 1",
    "t",
    "COMPLETED",
    "mine",
    "kept/a.nc",
    "kept/a.nc.duplicate1",
    "kept/arch/ice/run/sub/b.nc",
  ]);
  expect(snapshot(`${cwd}/back/run`)).toEqual(snapshot(`${cwd}/run`));
  expect(log()).not.toContain("ERROR");
});

it("changes the access of whole packages only, and closes older versions without ever opening them", async () => {
  await addUser(rig, "cy", { join: ["ab1234"] });
  const { run, lines } = account({ "run/a": "a", "run/b": "b" });
  await lines("slk archive -R run /arch/who");
  const older = await packageAt("/arch/who/run");
  await lines("echo new > run/a; slk archive -R run /arch/who");
  const ids = [older, await packageAt("/arch/who/run")];
  const visibilities = () => Promise.all(ids.map(async (id) => (await rig.client.package(id)).visibility));

  expect(await run("slk chmod +r /arch/who/run/a")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("only part of"),
  });
  expect(await visibilities()).toEqual(["private", "private"]);
  await lines("slk group -R ab1234 /arch/who; slk chmod 644 /arch/who/run");
  expect(await visibilities()).toEqual(["private", "public"]);
  await rig.client.access.share(older, { visibility: "public" });
  await lines("slk chmod -R o-r /arch/who");
  expect(await visibilities()).toEqual(["group", "group"]);
  await lines("slk chmod -r /arch/who/run");
  expect(await visibilities()).toEqual(["private", "private"]);
});

it.each([
  ["slk delete -R /arch/one", 1, "firn rm"],
  ["slk archive --nonsense a /arch", 1, "unknown option"],
  ["slk_helpers gfbt /arch", 2, "firn recall"],
  ["slk_helpers iscached --resource-id 7", 2, "no resource ids"],
  ["slk_helpers list_search 999999", 2, "no search"],
  ["FIRN_TOKEN=wrong slk_helpers exists /arch", 2, "token"],
])("refuses `%s` with %i and a reason", async (script, code, reason) => {
  expect(await account({}).run(script)).toEqual({ code, stdout: "", stderr: expect.stringContaining(reason) });
});

it("writes shims over earlier ones, and never over another program", async () => {
  expect((await runFirn(["shims", shims])).stdout).toMatch(/\/slk\n.*\/slk_helpers\n.*\/packems\n.*\/dmftar\n$/);
  const taken = makeTree({ dmftar: "#!/bin/sh\n" });
  expect(await runFirn(["shims", taken])).toMatchObject({ code: 2 });
  expect(Object.keys(snapshot(taken))).toEqual(["dmftar"]);
});
