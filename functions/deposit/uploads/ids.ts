/** Which ids are free. The bucket is asked too, since the table may be lost or old. */

import { FirnError } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import { escapeId, numberedId } from "../../../shared/names/ids.ts";
import { type Caller, mayManage } from "../../core/access/policy.ts";
import { PACKAGES_PREFIX, packagePrefix, parseVolumeKey } from "../../core/format/keys.ts";
import { isBehind, tableBehindError } from "../../core/journal/behind.ts";
import { journalPosition } from "../../core/journal/journal.ts";
import { entriesSetAside } from "../../core/journal/set-aside.ts";
import { getHead } from "../../core/packages/heads.ts";
import { headKey, historyOf } from "../../core/packages/records.ts";
import { removeUnsealed } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { firstKey } from "../../stores/documents.ts";
import type { ObjectInfo, ObjectStore } from "../../stores/object-store.ts";
import { getRows, queryRows } from "../../stores/rows.ts";

const IDS_AT_ONCE = 25;
const OBJECTS_AT_ONCE = 100;

/** Whether the bucket has a folder of this id in any letter case. It follows the spellings that exist, letter by letter. */
async function hasFolderInAnyCase(objects: ObjectStore, id: string): Promise<boolean> {
  let prefixes = [PACKAGES_PREFIX];
  const letters = [...id].map((letter) => [letter, letter.toLowerCase(), letter.toUpperCase()].map(escapeId));
  for (const spellings of [...letters, ["/"]]) {
    const longer = prefixes.flatMap((prefix) => [...new Set(spellings)].map((spelling) => prefix + spelling));
    const keys = await Promise.all(longer.map((prefix) => firstKey(objects, prefix)));
    prefixes = longer.filter((_, index) => keys[index] !== undefined);
  }
  return prefixes.length > 0;
}

/** Any object counts: volumes without a package.json may be all that is left of a package. */
async function bucketKnows({ table, objects }: Service, id: string): Promise<boolean> {
  // The journal's entries about a package are kept under its id in any letter case, also while its head is missing.
  if ((await queryRows(table, historyOf(id), { limit: 1 })).length > 0) return true;
  if (await isBehind(table)) return hasFolderInAnyCase(objects, id);
  return (await firstKey(objects, packagePrefix(id))) !== undefined;
}

/** The first of `id`, `id-2`, ... that is free. The table must have followed the journal. */
export async function freeId(service: Service, base: string): Promise<string> {
  for (let first = 1; ; first += IDS_AT_ONCE) {
    const ids = Array.from({ length: IDS_AT_ONCE }, (_, index) => numberedId(base, first + index));
    const heads = await getRows(service.table, ids.map(headKey));
    for (const id of ids.filter((_, index) => !heads[index])) if (!(await bucketKnows(service, id))) return id;
  }
}

/**
 * Frees an id that was asked for, if all that the bucket has under it is volumes of an upload that was lost with an
 * earlier table. They are removed, so that the new upload takes none over. In any doubt nothing is touched.
 */
export async function clearForgottenUpload(service: Service, id: string): Promise<void> {
  const { table, objects } = service;
  const first = await firstKey(objects, packagePrefix(id));
  // Every other file of a package sorts before its volumes.
  if (first === undefined || !parseVolumeKey(first)) return;
  const [{ lost }, history] = await Promise.all([
    journalPosition(table),
    queryRows(table, historyOf(id), { limit: 1 }),
  ]);
  if (lost || history.length > 0 || (await entriesSetAside(table, id)).length > 0) return;
  if (await isBehind(table)) throw tableBehindError(`so it cannot tell yet whether the id ${id} is free`);
  const { found, more } = await objectsUnder(objects, id);
  // If the id is still free after the objects were listed, no other request can have written them. They are removed by
  // version, so anything that is written from now on is safe.
  if (await getHead(table, id)) return;
  await removeUnsealed(service, id, found);
  if (more) throw new FirnError("unavailable", `The volumes of a lost upload ${id} are being removed.`);
}

/** The first objects in an id's folder, with their versions. */
export async function objectsUnder(objects: ObjectStore, id: string): Promise<{ found: ObjectInfo[]; more: boolean }> {
  const found: ObjectInfo[] = [];
  for await (const key of objects.list(packagePrefix(id))) {
    if (found.length === OBJECTS_AT_ONCE) return { found, more: true };
    const object = await objects.head({ key });
    if (object) found.push(object);
  }
  return { found, more: false };
}

export async function idTaken(service: Service, caller: Caller, id: string): Promise<FirnError> {
  const head = (await getHead(service.table, id))?.value;
  const suggestion = await freeId(service, id);
  const option = `--id ${suggestion.includes(" ") ? `'${suggestion}'` : suggestion}`;
  const why = head ? "and a package's files never change" : "since the bucket holds objects under it";
  const message =
    head?.is === "upload" && mayManage(caller, head)
      ? `The id ${head.id} is reserved by an unfinished upload of ${printable(head.source)} to ${head.folder}.\n` +
        `Finish that one, free the id with \`firn uploads abort\`, or use ${option}.`
      : `The id ${id} is taken, ${why}.\nUse ${option}, or leave --id out.`;
  return new FirnError("id-taken", message, { facts: { suggestion } });
}
