import { comparePaths } from "../../shared/names/paths.ts";
import type { CheckedEntry } from "../service/checked-listing.ts";
import type { LocalEntry } from "./files.ts";

export type ArchivedEntry = Pick<CheckedEntry, "path" | "type" | "size" | "sha256" | "target" | "damaged" | "unproven">;

export interface Difference {
  path: string;
  kind: "not-archived" | "only-archived" | "type" | "size" | "content" | "target" | "damaged" | "unproven";
  message: string;
}

const DAMAGED = "is in a damaged volume of the archive: keep this copy, and see `firn repair`";

async function differenceOf(
  here: LocalEntry,
  there: ArchivedEntry,
  hash: (entry: LocalEntry) => Promise<string>,
): Promise<Difference | undefined> {
  const differs = (kind: Difference["kind"], local: unknown, archived: unknown): Difference | undefined => {
    const message = `${kind} differs: ${local} here, ${archived} in the archive`;
    return local === archived ? undefined : { path: here.path, kind, message };
  };
  if (here.type !== there.type) return differs("type", here.type, there.type);
  if (here.type !== "file") return differs("target", here.target, there.target);
  return differs("size", here.size, there.size) ?? differs("content", await hash(here), there.sha256);
}

/** Merges two lists that are in list order. Modes, owners and times are not compared, since copies seldom keep them. */
export async function* compareEntries(
  local: Iterator<LocalEntry, unknown>,
  archived: AsyncIterable<ArchivedEntry[]>,
  hash: (entry: LocalEntry) => Promise<string>,
): AsyncGenerator<Difference> {
  const notArchived = ({ path }: LocalEntry): Difference => ({
    path,
    kind: "not-archived",
    message: "not in the archive",
  });
  let here = local.next();
  for await (const page of archived) {
    for (const there of page) {
      for (; !here.done && comparePaths(here.value.path, there.path) < 0; here = local.next()) {
        yield notArchived(here.value);
      }
      if (here.done || here.value.path !== there.path) {
        yield { path: there.path, kind: "only-archived", message: "only in the archive" };
        continue;
      }
      const difference = await differenceOf(here.value, there, hash);
      if (difference) yield difference;
      if (there.damaged) yield { path: there.path, kind: "damaged", message: DAMAGED };
      if (there.unproven) yield { path: there.path, kind: "unproven", message: `${there.unproven} Keep this copy.` };
      here = local.next();
    }
  }
  for (; !here.done; here = local.next()) yield notArchived(here.value);
}
