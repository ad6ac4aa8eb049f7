/** The stored table of contents names packages that a reader may not know of, so only its file list is handed out. */

import type { TableOfContents } from "../../../shared/api/description.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { TOC_COLUMNS } from "../../../shared/format/listings.ts";
import { MiB } from "../../../shared/limits.ts";
import { type ObjectInfo, type ObjectStore, URL_SECONDS } from "../../stores/object-store.ts";
import type { Caller } from "../access/policy.ts";
import { packageFileKey } from "../format/keys.ts";
import { TABLE_OF_CONTENTS } from "../format/text-files.ts";
import { presentPackage, readablePackage } from "../packages/heads.ts";
import type { Service } from "../service.ts";

export const tocKey = (id: string): string => packageFileKey(id, TABLE_OF_CONTENTS.name);

const END_OF_HEADING = `\n\n${TOC_COLUMNS}\n`;
const LONGEST_HEADING = 8 * MiB;

/** The bytes before the file list, in that very version. Undefined if it is gone, or is not a table of contents. */
export async function storedHeading(store: ObjectStore, object: ObjectInfo): Promise<Buffer | undefined> {
  let start = Buffer.alloc(0);
  try {
    for await (const chunk of store.read(object)) {
      start = Buffer.concat([start, chunk]);
      const at = start.indexOf(END_OF_HEADING);
      if (at >= 0) return start.subarray(0, at + END_OF_HEADING.length);
      if (start.length > LONGEST_HEADING) break;
    }
  } catch (error) {
    if (!hasCode(error, "not-found")) throw error;
  }
  return undefined;
}

export async function signTableOfContents(
  { table, objects }: Service,
  caller: Caller,
  id: string,
): Promise<TableOfContents> {
  const pack = await readablePackage(table, caller, id);
  const key = tocKey(pack.id);
  const object = await objects.head({ key });
  const offset = object && (await storedHeading(objects, object))?.length;
  if (!object || !offset) {
    if ((await objects.head({ key }))?.version !== object?.version)
      throw new FirnError("unavailable", "The table of contents is being rewritten. Try again.");
    throw new FirnError("mismatch", `${key} is missing or damaged. \`firn ls -lR\` still lists the files.`);
  }
  const range = { offset, length: object.size - offset };
  return {
    heading: TABLE_OF_CONTENTS.heading(await presentPackage(table, caller, pack)),
    // With the version named, a rewrite cannot move a heading into the range.
    files: range.length > 0 ? await objects.signRead(object, { range, seconds: URL_SECONDS }) : undefined,
  };
}
