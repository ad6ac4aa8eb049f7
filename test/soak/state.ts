/** What an archive should hold, as plain data, and the same as a client finds it. */

import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import type { CheckFinding, CheckReport } from "../../shared/api/fixity.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { hasCode } from "../../shared/errors.ts";
import type { Backend } from "../stores/backend.ts";
import { type Files, fetchSigned, gather } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { snapshot } from "../support/tree.ts";

export const TAG = "soak.Mark";

export interface Held {
  id: string;
  folder: string;
  files: Files;
  /** The value of TAG, by path. */
  tags?: Record<string, string>;
}

/** Packages, oldest first. */
export type State = Held[];

export interface Depth {
  search: boolean;
  /** Cold bytes cannot be read. */
  bytes: boolean;
}

const lines = (list: string[]) => list.toSorted();

export function expected(state: State, { search, bytes }: Depth) {
  const all = state.flatMap(({ id, folder, files, tags }) =>
    Object.entries(files).map(([path, content]) => ({ id, path: `${folder}/${path}`, content, tag: tags?.[path] })),
  );
  const shown = [...new Map(all.map((file) => [file.path, file])).values()];
  const line = ({ id, path, content }) => `${id} ${path} ${sha256(content)}`;
  const tagged = shown.filter(({ tag }) => tag);
  return {
    packages: lines(state.map(({ id, folder }) => `${id} ${folder}`)),
    entries: lines(all.map(line)),
    view: lines(shown.map(line)),
    tags: lines(tagged.map(({ path, tag }) => `${path} ${tag}`)),
    bytes: bytes && lines(all.map(line)),
    found: search && lines(shown.map(line)),
    foundByTag: search && lines(tagged.map(line)),
  };
}

const download = async (client: FirnClient, request) =>
  buffer((await client.connection.sendSigned(request, { method: "GET" })).body);

async function readBack(client: FirnClient, id: string, files) {
  const wanted = files.filter(({ size }) => size > 0).map(({ member }) => ({ path: member }));
  const { ranges } = wanted.length > 0 ? await client.downloads(id, wanted) : { ranges: [] };
  const bodies = await Promise.all(ranges.map(({ request }) => download(client, request)));
  return files.map(({ location: at, size, ...file }) => {
    if (size === 0) return { ...file, sha256: sha256("") };
    const index = ranges.findIndex(
      ({ package: holder, volume, offset, length }) =>
        holder === at.package && volume === at.volume && offset <= at.offset && at.offset + size <= offset + length,
    );
    return { ...file, sha256: sha256(bodies[index].subarray(at.offset - ranges[index].offset).subarray(0, size)) };
  });
}

export async function observed(client: FirnClient, { search, bytes }: Depth): Promise<ReturnType<typeof expected>> {
  const filesAt = async (place) =>
    (await gather(client.list(place, { recursive: true }))).filter(({ type }) => type === "file");
  const shown = (files) => lines(files.map((file) => `${file.package} ${file.path} ${file.sha256}`));
  const found = async (query) => shown(await filesAt({ path: "/", search: (await client.searches.run({ query })).id }));
  const packages = await gather(client.packages());
  const lists = await Promise.all(packages.map(({ id }) => filesAt({ package: id })));
  const metadata = packages.length > 0 ? await gather(client.metadata.read({ path: "/" })) : [];
  return {
    packages: lines(packages.map(({ id, folder, damaged }) => `${id} ${folder}${damaged ? " damaged" : ""}`)),
    entries: shown(lists.flat()),
    view: shown(await filesAt({ path: "/" })),
    tags: lines(metadata.flatMap(({ path, fields }) => (fields[TAG] ? `${path} ${fields[TAG]}` : []))),
    bytes: bytes && shown((await Promise.all(packages.map(({ id }, at) => readBack(client, id, lists[at])))).flat()),
    found: search && (await found({ "resources.size": { $gte: 0 } })),
    foundByTag: search && (await found({ [TAG]: { $regex: "." } })),
  };
}

/** What `firn admin check --read-data` finds. */
export async function findings(client: FirnClient): Promise<CheckFinding[]> {
  const { id } = await client.fixity.check({ readData: true });
  return ((await client.waitForJob(id)).result as CheckReport).findings;
}

/** Whatever lies under the name of one of these files has its content. If `whole`, all are there, and nothing else. */
export function checkFolder(folder: string, files: Files, whole: boolean) {
  const found = snapshot(folder);
  for (const [path, content] of Object.entries(files)) {
    if (whole || found[path]) assert.equal(found[path]?.sha256, sha256(content), `${path} differs.`);
  }
  const others = Object.keys(found).filter((path) => found[path].type === "file" && !(path in files));
  if (whole) assert.deepEqual(others, [], "Temporary files stay.");
}

/** The checksums in a public catalog's newest snapshot; undefined if it has none. */
export async function catalogChecksums(client: FirnClient, name: string): Promise<string[] | undefined> {
  const snapshots = await gather(client.catalogs.snapshots(name)).catch((error) => {
    if (hasCode(error, "not-found")) return [];
    throw error;
  });
  if (snapshots.length === 0) return undefined;
  const table = await fetchSigned({ url: snapshots.at(-1).url.replace(/json$/, "csv.gz") });
  const [names, ...rows] = gunzipSync(table).toString().trimEnd().split("\n");
  return lines(rows.map((row) => row.split(",")[names.split(",").indexOf("checksum")]));
}

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

/** The bucket holds each package's volumes as they were sealed, and no other bytes of any upload. */
export async function checkBucket(objects: Backend["objects"], state: State) {
  const content = (key: string) => buffer(objects.read({ key }));
  const keys = await all(objects.list("packages/"));
  const volumes = [];
  for (const { id } of state) {
    for (const { key, sha256: sealed } of JSON.parse((await content(`packages/${id}/package.json`)).toString())
      .volumes) {
      volumes.push(key);
      const { coldClass, restoredUntil } = (await objects.head({ key })) ?? {};
      if (!coldClass || restoredUntil) assert.equal(sha256(await content(key)), sealed, `${key} has changed.`);
    }
  }
  const belongs = (key: string) =>
    key.includes("/volumes/")
      ? volumes.includes(key)
      : key.endsWith("/tombstone.json") !== state.some(({ id }) => key.startsWith(`packages/${id}/`));
  const strays = keys.filter((key) => !belongs(key));
  // One whose creation was never answered has no parts, and costs nothing.
  for (const upload of await all(objects.listMultiparts("packages/"))) {
    if ((await objects.listParts(upload)).length > 0) strays.push(`parts of ${upload.key}`);
  }
  assert.deepEqual(strays, [], "Bytes stay that belong to no package.");
}
