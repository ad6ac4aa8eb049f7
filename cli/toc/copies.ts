/** A folder with a copy of every table of contents. Its index says which files are Firn's, and what each was made from. */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode, messageOf, systemCode } from "../../shared/errors.ts";
import { escapeId, isId } from "../../shared/names/ids.ts";
import { inParallel } from "../../shared/parallel.ts";
import { warn } from "../terminal/output.ts";
import { fetchToc } from "./fetch.ts";

const INDEX = ".firn-toc.json";
const AT_ONCE = 4;

/** No two ids differ only in letter case, so names cannot collide. Those that Windows keeps for devices get a "_". */
function copyName(id: string): string {
  const escaped = escapeId(id);
  return `${/^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(escaped) ? "_" : ""}${escaped}.txt`;
}

async function readIndex(path: string, url: string): Promise<Map<string, string>> {
  try {
    const index = JSON.parse(await readFile(path, "utf8"));
    if (index.version !== 1) throw new Error("it needs a newer Firn");
    if (index.url !== url) throw new Error(`it is about another archive, ${index.url}`);
    return new Map(Object.entries<string>(index.copies).filter(([id]) => isId(id)));
  } catch (cause) {
    if (systemCode(cause) === "ENOENT") return new Map();
    throw new FirnError("invalid", `Cannot use ${path}: ${messageOf(cause)}. Name another folder with -C.`, { cause });
  }
}

async function fetchCopy(client: FirnClient, id: string, folder: string): Promise<void> {
  const draft = join(folder, `.${copyName(id)}.${process.pid}`);
  const file = await open(draft, "w");
  try {
    await fetchToc(client, id, (bytes) => file.appendFile(bytes)).finally(() => file.close());
    await rename(draft, join(folder, copyName(id)));
  } finally {
    await rm(draft, { force: true });
  }
}

export async function refreshCopies(
  client: FirnClient,
  folder: string,
): Promise<Record<"fetched" | "unchanged" | "removed" | "failed", number>> {
  const { url } = client.connection;
  const index = join(folder, INDEX);
  const copies = await readIndex(index, url);
  const save = async (): Promise<void> => {
    await writeFile(`${index}.${process.pid}`, JSON.stringify({ version: 1, url, copies: Object.fromEntries(copies) }));
    await rename(`${index}.${process.pid}`, index);
  };
  const wanted = new Map<string, string>();
  for await (const packages of client.packages())
    for (const pack of packages) wanted.set(pack.id, createHash("sha256").update(JSON.stringify(pack)).digest("hex"));

  const counts = { fetched: 0, unchanged: 0, removed: 0, failed: 0 };
  const fail = (message: string): void => {
    counts.failed++;
    warn(message);
  };
  await mkdir(folder, { recursive: true });
  for (const id of [...copies.keys()].filter((id) => !wanted.has(id))) {
    await rm(join(folder, copyName(id)), { force: true });
    copies.delete(id);
    counts.removed++;
  }
  const stale: [id: string, state: string][] = [];
  for (const [id, state] of wanted) {
    const path = join(folder, copyName(id));
    const there = existsSync(path);
    if (there && !copies.has(id)) fail(`${path} is not a copy that Firn made, so it stays. Move it away.`);
    else if (there && copies.get(id) === state) counts.unchanged++;
    else stale.push([id, state]);
  }
  // Entered in the index before they are written, so that a run after a kill knows that they are Firn's.
  for (const [id] of stale) copies.set(id, "");
  await save();
  await inParallel(stale, AT_ONCE, async ([id, state]) => {
    try {
      await fetchCopy(client, id, folder);
      copies.set(id, state);
      counts.fetched++;
    } catch (error) {
      if (!hasCode(error, "not-found", "deleted", "mismatch")) throw error;
      fail(error.message);
    }
  }).finally(save);
  return counts;
}
