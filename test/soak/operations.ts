/** What a run does. Each operation prepares an archive, and says what that holds before and after. */

import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { LocalCopy } from "../../cli/archive/local-copy.ts";
import { readArchive } from "../../cli/import/import.ts";
import { sweep } from "../../functions/core/jobs/sweep.ts";
import type { Service } from "../../functions/core/service.ts";
import { indexPending } from "../../functions/discovery/search/indexing.ts";
import { SEGMENTS } from "../../functions/discovery/search/records.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { hasCode } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { type Files, open, sendVolume, submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree } from "../support/tree.ts";
import { get, send, TAR_BYTES } from "./client-work.ts";
import type { Dice } from "./dice.ts";
import type { Extent } from "./faults.ts";
import { catalogChecksums, checkFolder, type Held, type State, TAG } from "./state.ts";

export interface Operation {
  before: State;
  after: State;
  /** Throws unless it is acknowledged. It is run again, whether it was or not. */
  run(client: FirnClient, wait: () => Promise<void>): Promise<unknown>;
  /** The same as arguments of `firn`. */
  command?: string[];
  /** What else must hold after each attempt. */
  check?(acknowledged: boolean): Promise<void> | void;
}

export interface Recipe {
  extent: Extent;
  /** Whether every check searches too. */
  searches?: boolean;
  /** Whether its volumes are cold until it is done. */
  cold?: boolean;
  /** For what no command does. Only these may use `service`. */
  simulatedOnly?: boolean;
  prepare(client: FirnClient, dice: Dice, service?: Service): Promise<Operation>;
}

const NEW = { id: "new", folder: "/data" };
const NEW_FLAGS = ["--id", NEW.id, "--to", NEW.folder, "-L", String(TAR_BYTES)];

export function someFiles(dice: Dice, prefix = "run/f"): Files {
  const size = () => dice.pick([0, 1, 512, dice.below(3000), dice.below(150_000)]);
  const files = Array.from({ length: 3 + dice.below(8) }, (_, n) => [`${prefix}${n % 3}/${n} é`, dice.bytes(size())]);
  return { ...Object.fromEntries(files), [`${prefix}big`]: dice.bytes(dice.oneIn(25) ? 6 * MiB : 140_000) };
}

export const withTimes = (files: Files, mtime: number) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [path, { content, mtime }]));

export async function stored(client: FirnClient, id: string, files: Files, more = {}): Promise<Held> {
  await client.waitForJob(await submit(client, id, files, { folder: "/data", ...more }));
  return { id, folder: "/data", files };
}

async function archiving(root: string, before: State, files: Files): Promise<Operation> {
  return {
    before,
    after: [...before, { ...NEW, files }],
    run: async (client) => send(client, await LocalCopy.scan([`${root}/run`], {}), NEW),
    command: ["archive", `${root}/run`, ...NEW_FLAGS],
  };
}

export const finished = async (client: FirnClient, job: Promise<{ id: number }>) => client.waitForJob((await job).id);

export const tagged = (held: Held, value: (path: string) => string): Held => ({
  ...held,
  tags: Object.fromEntries(Object.keys(held.files).map((path) => [path, value(path)])),
});

/** Stores enough packages, each in a segment of its own, for the sweep to start a compaction. */
export async function eightSegments(client: FirnClient, dice: Dice, service: Service): Promise<State> {
  const state = [];
  for (let n = 0; n < 8; n++) {
    state.push(await stored(client, `p${n}`, { [`run/${n}`]: dice.bytes(9), "run/same": dice.bytes(9) }));
    await indexPending(service, () => false);
  }
  return state;
}

export async function compact(service: Service, wait: () => Promise<void>) {
  const ofFiles = async () => (await queryRows(service.table, SEGMENTS)).filter(({ value }) => value.kind === "files");
  for (let round = 0; (await ofFiles()).length >= 8; round++) {
    assert(round < 30, "The segments are not merged.");
    await sweep(service);
    // The first does what the sweep asked for, and only the second lets a lease run out.
    await wait().then(wait);
  }
}

export const UPLOAD = {
  request: 18,
  part: 2,
  join: 2,
  message: 9,
  call: 190,
  write: 65,
  "api write": 16,
  "worker write": 52,
};
const TAGGING = { request: 3, message: 3, call: 50, write: 18, "api write": 5, "worker write": 14 };

export const RECIPES: Record<string, Recipe> = {
  archive: {
    extent: UPLOAD,
    prepare(_, dice) {
      const files = someFiles(dice);
      return archiving(makeTree(files), [], files);
    },
  },

  update: {
    extent: UPLOAD,
    async prepare(client, dice) {
      const old = { id: "old", folder: NEW.folder, files: someFiles(dice) };
      const root = makeTree(withTimes(old.files, 1e9));
      await send(client, await LocalCopy.scan([`${root}/run`], {}), old);
      const changes = { ...someFiles(dice, "run/g"), [dice.pick(Object.keys(old.files))]: "changed" };
      return archiving(makeTree(withTimes(changes, 2e9), root), [old], { ...old.files, ...changes });
    },
  },

  import: {
    extent: UPLOAD,
    async prepare(_, dice) {
      const files = someFiles(dice);
      const tar = foreignTar(Object.entries(files));
      const path = `${makeTree({ sent: dice.oneIn(2) ? tar : gzipSync(tar) })}/sent`;
      const run = async (client) => send(client, await readArchive(path, {}), NEW);
      return { before: [], after: [{ ...NEW, files }], run, command: ["import", path, ...NEW_FLAGS] };
    },
  },

  unpack: {
    extent: { ...UPLOAD, request: 8, part: 1, call: 220, write: 70, "worker write": 60 },
    simulatedOnly: true,
    async prepare(_, dice) {
      const files = someFiles(dice);
      const tar = foreignTar(Object.entries(files));
      const bytes = dice.oneIn(4) ? tar : gzipSync(tar);
      async function run(client: FirnClient) {
        const upload = await open(client, NEW.id, NEW).catch((error) => {
          if (!hasCode(error, "id-taken")) throw error;
        });
        if (!upload) return client.package(NEW.id);
        if (upload.state !== "open") return client.waitForJob(upload.job);
        await sendVolume(client, upload, bytes, { kind: "file" });
        return finished(client, client.completeUpload(upload, { file: { name: "sent", unpack: true } }));
      }
      return { before: [], after: [{ ...NEW, files }], run };
    },
  },

  "recall and get": {
    extent: { request: 12, download: 1, message: 10, call: 170, write: 48, "api write": 3, "worker write": 45 },
    cold: true,
    async prepare(client, dice) {
      const held = await stored(client, "old", someFiles(dice));
      await finished(client, client.keeping.freeze({ package: "old" }));
      const into = tempFolder();
      return {
        before: [held],
        after: [held],
        async run(client, wait) {
          const { id } = await client.recalls.start({ package: "old" });
          for (let round = 0; ; round++) {
            await wait();
            const { state, failure } = await client.recalls.get(id);
            if (state === "ready") return get(client, "old", into);
            assert(!failure && round < 100, `The recall is ${state}. ${failure?.message}`);
          }
        },
        command: ["get", "old", "-C", into, "--wait"],
        check: (acknowledged) => checkFolder(into, held.files, acknowledged),
      };
    },
  },

  tag: {
    extent: TAGGING,
    searches: true,
    async prepare(client, dice) {
      const held = await stored(client, "old", someFiles(dice));
      const run = (client) => finished(client, client.metadata.tag({ package: "old" }, { [TAG]: "set" }));
      return { before: [held], after: [tagged(held, () => "set")], run, command: ["tag", "old", `${TAG}=set`] };
    },
  },

  "tag import": {
    extent: { ...TAGGING, request: 6, call: 58, write: 25, "api write": 8, "worker write": 17 },
    async prepare(client, dice) {
      const held = await stored(client, "old", someFiles(dice));
      const records = Object.keys(held.files).map((at) => ({ at, path: `/data/${at}`, set: { [TAG]: `is ${at}` } }));
      const csv = `path,${TAG}\n${records.map(({ path, set }) => `${path},${set[TAG]}\n`).join("")}`;
      const pages = [records.slice(0, 2), records.slice(2)];
      return {
        before: [held],
        after: [tagged(held, (path) => `is ${path}`)],
        run: (client) => finished(client, client.metadata.import(sha256(csv), pages, { subject: "tags.csv" })),
        command: ["meta", "import", `${makeTree({ "tags.csv": csv })}/tags.csv`],
      };
    },
  },

  move: {
    extent: { request: 1, call: 15, write: 2, "api write": 2 },
    async prepare(client, dice) {
      const before = [await stored(client, "old", someFiles(dice)), await stored(client, "new", someFiles(dice))];
      const after = [before[0], { ...before[1], folder: "/moved" }];
      return { before, after, run: (client) => client.access.move("new", "/moved"), command: ["mv", "new", "/moved"] };
    },
  },

  delete: {
    extent: { request: 3, message: 2, call: 60, write: 20, "api write": 6, "worker write": 14 },
    async prepare(client, dice) {
      const before = [await stored(client, "old", someFiles(dice)), await stored(client, "new", someFiles(dice))];
      const run = (client) => finished(client, client.keeping.delete("new"));
      return { before, after: [before[0]], run, command: ["rm", "new", "--yes"] };
    },
  },

  compaction: {
    extent: { message: 2, call: 90, write: 30, "worker write": 28 },
    searches: true,
    simulatedOnly: true,
    async prepare(client, dice, service) {
      const state = await eightSegments(client, dice, service);
      if (dice.oneIn(2)) await finished(client, client.keeping.delete(state.splice(dice.below(8), 1)[0].id));
      return { before: state, after: state, run: (_, wait) => compact(service, wait) };
    },
  },

  "catalog build": {
    extent: { request: 3, message: 2, call: 50, write: 21, "api write": 5, "worker write": 16 },
    async prepare(client, dice) {
      const path = (n: number) =>
        `CMIP/I/S/historical/r1i1p1f1/Amon/v${n}/gn/v1/v${n}_Amon_S_historical_r1i1p1f1_gn.nc`;
      const files = Object.fromEntries(Array.from({ length: 1 + dice.below(5) }, (_, n) => [path(n), dice.bytes(9)]));
      const state = [await stored(client, "old", files, { access: { visibility: "public" } })];
      const name = "site_cmip6_archive";
      return {
        before: state,
        after: state,
        run: (client) =>
          finished(client, client.catalogs.build(name, { under: "/data", template: "cmip6", public: true })),
        command: ["catalog", "build", name, "--under", "/data", "--template", "cmip6", "--public"],
        async check(acknowledged) {
          const rows = await catalogChecksums(client, name);
          if (acknowledged || rows) assert.deepEqual(rows, Object.values(files).map(sha256).sort());
        },
      };
    },
  },
};
