import { gunzipSync } from "node:zlib";
import { readWhole } from "../../functions/stores/documents.ts";
import type { Rig } from "./rig.ts";

/** The lines of a package's files.jsonl.gz, by path. */
export async function listingOf(rig: Rig, id: string) {
  const text = gunzipSync(await readWhole(rig.stores.objects, { key: `packages/${id}/files.jsonl.gz` })).toString();
  const entries = text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
  return Object.fromEntries(entries.map((entry) => [entry.path, entry]));
}
