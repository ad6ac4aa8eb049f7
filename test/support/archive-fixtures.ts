import { pathToFileURL } from "node:url";
import { expect } from "vitest";
import { isCall, isPartUpload, startProxy } from "./proxy.ts";
import type { Service } from "./service.ts";
import { makeTree, snapshot, type Tree } from "./tree.ts";

export const isSigning = isCall("POST", /\/parts$/);
export const isVolumeCompletion = isCall("POST", /\/volumes\/\d+\/complete$/);
export const isDeclaration = isCall("PUT", /\/entries\/\d+$/);
export const isOpening = isCall("POST", /\/uploads$/);

/** Answers a request so that the run ends there, with all that it sent before kept. */
export const REFUSAL = { answer: { status: 403, body: { code: "forbidden", detail: "Stopped by the test." } } };

let folders = 0;

/** A tree on disk, a proxy, and commands that archive from the tree into a folder of their own. */
export async function setUp(service: Service, tree: Tree) {
  const cwd = makeTree(tree);
  const proxy = await startProxy(service);
  const folder = `/case${++folders}`;
  const spawn = (args: string[], { env = {}, input = undefined, from = cwd } = {}) =>
    service.spawn(["archive", "--to", folder, ...args], { cwd: from, input, env: { ...proxy.env, ...env } });
  const archive = (...given: Parameters<typeof spawn>) => spawn(...given).done;
  return {
    cwd,
    proxy,
    folder,
    spawn,
    archive,
    /** Expects success, and adds the package's id to the outcome. */
    async archived(...given: Parameters<typeof spawn>) {
      const outcome = await archive(...given);
      expect(outcome.code, outcome.stderr).toBe(0);
      return { ...outcome, id: outcome.stdout.split("\n").at(-2) };
    },
    /** The parts that went to the store since the last call. */
    takeParts: () => proxy.requests.splice(0).filter(isPartUpload),
    packages: async () => (await all(service.client.packages())).filter((sealed) => sealed.folder === folder),
  };
}

export async function all<T>(pages: AsyncIterable<T[]>): Promise<T[]> {
  const items: T[] = [];
  for await (const page of pages) items.push(...page);
  return items;
}

export const entriesOf = (service: Service, id: string) =>
  all(service.client.list({ package: id }, { recursive: true }));

export const pathsOf = async (service: Service, id: string) =>
  (await entriesOf(service, id)).map((entry) => entry.member);

/** Expects a package to list exactly what lies below a folder. */
export async function expectHolds(service: Service, id: string, root: string) {
  const listed = (await entriesOf(service, id)).map(({ member, type, mode, mtime, size, sha256, target }) => [
    member,
    { type, mode: mode.toString(8), mtime, target, ...(type === "file" && { size, sha256 }) },
  ]);
  expect(Object.fromEntries(listed)).toEqual(snapshot(root));
}

/** An environment in which the command first runs this code, with `fs` at hand to be patched. */
export function preloading(code: string) {
  const script = `import fs from "node:fs"; import { syncBuiltinESMExports } from "node:module";
    ${code}; syncBuiltinESMExports();`;
  return { NODE_OPTIONS: `--import=${pathToFileURL(`${makeTree({ "preload.mjs": script })}/preload.mjs`)}` };
}

/** Runs a statement just before the command opens a file whose path ends in `name`; `path` is that path. */
export function beforeOpening(name: string, statement: string) {
  return `const open = fs.openSync;
    fs.openSync = (path, ...rest) => {
      if (String(path).endsWith(${JSON.stringify(name)}) && typeof rest[0] === "number") { ${statement}; }
      return open(path, ...rest);
    }`;
}

/** Root may read anything, so a refusal has to be put in. */
export const DENY = `throw Object.assign(new Error("denied"), { code: "EACCES" })`;
