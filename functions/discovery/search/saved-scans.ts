/** Keeps a scan's temporary tables in the bucket, so that the job's next step can go on with them in any process. */

import { createReadStream, createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { hasCode } from "../../../shared/errors.ts";
import { removeScratch } from "../../core/removal/remove.ts";
import type { Service } from "../../core/service.ts";
import { randomName } from "../../stores/rows.ts";
import type { OpenIndex } from "./engine.ts";
import { segmentKey } from "./records.ts";
import type { ScanPosition } from "./scan.ts";
import { databaseOf, digestOfFile, quoted, sqlText } from "./segment-files.ts";

/** Saved in the job's checkpoint. */
export interface SavedScan {
  /** As a segment's, so upkeep removes the files of a job that never ended. */
  name: string;
  generation: string;
  position: ScanPosition;
  /** The SHA-256 of each table's file. */
  tables: Record<string, string>;
}

async function withLocalFile<T>(service: Service, work: (path: string) => Promise<T>): Promise<T> {
  const path = join(databaseOf(service).folder, `scan-${randomName()}.parquet`);
  return work(path).finally(() => rm(path, { force: true }));
}

export async function saveScan(
  { service, session, generation }: OpenIndex,
  position: ScanPosition,
): Promise<SavedScan> {
  const saved: SavedScan = { name: `${service.now()}-${randomName()}`, generation, position, tables: {} };
  for (const { name } of await session.rows<{ name: string }>(
    "SELECT table_name AS name FROM duckdb_tables() WHERE temporary AND table_name NOT LIKE 'saved_%'",
  ))
    await withLocalFile(service, async (path) => {
      await session.rows(`COPY ${quoted(name)} TO ${sqlText(path)} (FORMAT parquet, COMPRESSION zstd)`);
      saved.tables[name] = await digestOfFile(path);
      await service.objects.putStream(segmentKey(saved.name, `${name}.parquet`), createReadStream(path));
    });
  return saved;
}

/** Undefined if the scan must begin again, because segments that it has still to read, or its own files, are gone. */
export async function restoreScan(index: OpenIndex, saved: SavedScan): Promise<ScanPosition | undefined> {
  const { service, session, signal } = index;
  const listed = new Set(index.segments.map(({ name }) => name));
  if (saved.generation !== index.generation || saved.position.left?.some((name) => !listed.has(name))) return undefined;
  for (const [name, digest] of Object.entries(saved.tables)) {
    const isSound = await withLocalFile(service, async (path) => {
      const key = segmentKey(saved.name, `${name}.parquet`);
      await pipeline(service.objects.read({ key }), createWriteStream(path), { signal });
      if ((await digestOfFile(path)) !== digest) return false;
      await session.rows(
        `CREATE TEMP TABLE ${quoted(`saved_${name}`)} AS FROM read_parquet(${sqlText(path)}, hive_partitioning = false)`,
      );
      return true;
    }).catch((error) => {
      if (!hasCode(error, "not-found", "mismatch")) throw error;
    });
    if (!isSound) return undefined;
  }
  for (const name of Object.keys(saved.tables))
    await session.rows(
      `DROP TABLE IF EXISTS temp.${quoted(name)}; ALTER TABLE ${quoted(`saved_${name}`)} RENAME TO ${quoted(name)}`,
    );
  return structuredClone(saved.position);
}

export async function dropScan(service: Service, saved: SavedScan | undefined): Promise<void> {
  if (saved) await removeScratch(service, segmentKey(saved.name, ""));
}
