/** One row for each tagged file, with the changes that can still show. The rows are a copy of the tag pages. */

import { MiB } from "../../../shared/limits.ts";
import type { FieldValue } from "../../../shared/metadata/fields.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { drop, getRows, LOST_RACE, put, type Row, randomName, untilWon, upsert } from "../../stores/rows.ts";
import { keyIn, partitions, type RowKey } from "../../stores/schema.ts";
import { TABLE_LIMITS, type Table } from "../../stores/table.ts";

/** One field as one change left it. `seq` orders changes as in the search index, and null removes the field. */
export type FieldChange = [seq: number, owner: string, label: string, value: FieldValue | null];

interface FileRow {
  /** A row of an earlier generation counts as empty, which is how a rebuild discards rows that it cannot list. */
  generation: number;
  changes?: FieldChange[];
  /** Where `changes` are if they are too large for this row: as JSON, cut into the blobs of other rows. */
  parts?: { name: string; count: number };
}

/** DynamoDB takes 4 MiB in one transaction. */
const INLINE_BYTES = (3 * MiB) / TABLE_LIMITS.transactionWrites;
const PART_BYTES = TABLE_LIMITS.itemBytes / 2;
const TRANSACTIONS_AT_ONCE = 8;

/** Named by identityOf. */
const FILES = partitions("file-tags#v1#");
const fileKey = FILES.row<FileRow>("tags");
const partsOf = FILES.rows<null>("part#");

function partKeys(file: string, { name, count }: FileRow["parts"] = { name: "", count: 0 }): RowKey<null>[] {
  return Array.from({ length: count }, (_, at) => keyIn(partsOf(file), `${name}#${at}`));
}

interface StoredFile {
  file: string;
  row?: Row<FileRow>;
  changes: FieldChange[];
}

function readFiles(table: Table, generation: number, files: string[]): Promise<StoredFile[]> {
  return untilWon(async () => {
    const rows = await getRows(
      table,
      files.map((file) => fileKey(file)),
    );
    const found: StoredFile[] = [];
    for (const [at, file] of files.entries()) {
      const row = rows[at];
      const current = row && row.value.generation >= generation ? row.value : undefined;
      const parts = await getRows(table, partKeys(file, current?.parts));
      const blobs = parts.flatMap((part) => part?.blob ?? []);
      // A writer has replaced the parts since the row was read.
      if (blobs.length < parts.length) return LOST_RACE;
      const changes = blobs.length > 0 ? JSON.parse(Buffer.concat(blobs).toString()) : (current?.changes ?? []);
      found.push({ file, row, changes });
    }
    return found;
  });
}

/** The changes to each of the files in turn. */
export async function readChanges(table: Table, generation: number, files: string[]): Promise<FieldChange[][]> {
  return (await readFiles(table, generation, files)).map(({ changes }) => changes);
}

/** The value for a file's row. Its parts, if it needs any, are written here. */
async function prepareRow(table: Table, generation: number, file: string, changes: FieldChange[]): Promise<FileRow> {
  const json = Buffer.from(JSON.stringify(changes));
  if (json.length <= INLINE_BYTES) return { generation, changes };
  const parts = { name: randomName(), count: Math.ceil(json.length / PART_BYTES) };
  await table.batch(
    partKeys(file, parts).map((key, at) => put(key, null, json.subarray(at * PART_BYTES, (at + 1) * PART_BYTES))),
  );
  return { generation, parts };
}

type Update = (file: string, changes: FieldChange[]) => FieldChange[];

function updateTogether(table: Table, generation: number, files: string[], update: Update): Promise<void> {
  return untilWon(async () => {
    const updated: (StoredFile & { value: FileRow })[] = [];
    for (const stored of await readFiles(table, generation, files)) {
      const { file, row, changes } = stored;
      if (row && row.value.generation > generation) continue;
      const next = update(file, changes);
      if (JSON.stringify(next) === JSON.stringify(changes)) continue;
      updated.push({ ...stored, value: await prepareRow(table, generation, file, next) });
    }
    if (updated.length === 0) return undefined;
    const won = await table.transact(updated.map(({ file, row, value }) => upsert(fileKey(file), row, value)));
    const unused = updated.flatMap(({ file, row, value }) => partKeys(file, won ? row?.value.parts : value.parts));
    if (unused.length > 0) await table.batch(unused.map(drop));
    return won ? undefined : LOST_RACE;
  });
}

/** Replaces each file's changes. `update` is called again if another writer gets in first. */
export async function updateChanges(table: Table, generation: number, files: string[], update: Update): Promise<void> {
  const size = TABLE_LIMITS.transactionWrites;
  const groups = Array.from({ length: Math.ceil(files.length / size) }, (_, at) =>
    files.slice(at * size, (at + 1) * size),
  );
  await inParallel(groups, TRANSACTIONS_AT_ONCE, (group) => updateTogether(table, generation, group, update));
}
