/** From a catalog that intake-esm saved to selections in this archive. */

import type { FirnClient } from "../../shared/client/client.ts";
import { EXIT, FirnError, hasCode } from "../../shared/errors.ts";
import { KiB } from "../../shared/limits.ts";
import { formatCount } from "../../shared/units.ts";
import { locateUri } from "../../shared/urls/catalog-uris.ts";
import { say } from "../terminal/output.ts";
import { readCollection } from "./collection.ts";

/** The most patterns that one recall request may hold, by count and by size. */
const MAX_PATTERNS = 1000;
const MAX_PATTERN_BYTES = 200 * KiB;
const ROWS_NAMED = 10;

/**
 * A glob that matches exactly this path. "./" keeps it from matching at any depth. Braces are expanded even inside
 * [...], so "{" is written as a class that excludes every other character.
 */
const patternOf = (path: string): string => `./${path.replace(/[*?[]/g, "[$&]").replaceAll("{", "[! -z|-\u{10ffff}]")}`;

function* batchesOf(paths: Set<string>): Generator<string[]> {
  let [batch, bytes]: [string[], number] = [[], 0];
  for (const pattern of [...paths].sort().map(patternOf)) {
    bytes += Buffer.byteLength(JSON.stringify(pattern));
    batch.push(pattern);
    if (batch.length < MAX_PATTERNS && bytes < MAX_PATTERN_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

/**
 * The URLs that a row of this archive may start with. The service's public URL, which its catalogs use, may differ from
 * the one that the user logged in to.
 */
async function addressesOf(client: FirnClient): Promise<string[]> {
  for await (const [catalog] of client.catalogs.list())
    if (catalog) return [catalog.url.replace(/\/catalogs\/[^/]+$/, ""), client.connection.url];
  return [client.connection.url];
}

async function pathsByPackage(client: FirnClient, file: string): Promise<Map<string, Set<string>>> {
  const { spec, columns, rows } = await readCollection(file);
  if (rows.length === 0) throw new FirnError("not-found", `${file} has no rows.`);
  const name = String(spec?.assets?.column_name ?? "uri").toLowerCase();
  const column = columns.findIndex((one) => one.toLowerCase() === name);
  if (column < 0) throw new FirnError("invalid", `${file} has no column named ${name}.`);
  const addresses = await addressesOf(client);
  const packages = new Map<string, Set<string>>();
  let leftOut = 0;
  for (const { at, cells } of rows) {
    const uri = cells[column] ?? "";
    const found = addresses.map((base) => locateUri(uri, base)).find((one) => typeof one === "object");
    if (found) packages.set(found.package, (packages.get(found.package) ?? new Set<string>()).add(found.path));
    else {
      if (leftOut < ROWS_NAMED) say(`firn: ${at}: "${uri}" is not a file in ${addresses[0]}.`);
      leftOut++;
    }
  }
  if (leftOut > 0) {
    say(`firn: Left out ${formatCount(leftOut, "row")} of ${rows.length}.`);
    process.exitCode = EXIT.no;
  }
  return packages;
}

/**
 * Calls `action` with patterns for the rows' files, a package at a time; a zarr store's pattern brings all below it.
 * A row or package that is not here is named and sets exit code 1, and the others go on.
 */
export async function eachSelection(
  client: FirnClient,
  file: string,
  action: (id: string, patterns: string[]) => Promise<void>,
): Promise<void> {
  for (const [id, paths] of await pathsByPackage(client, file)) {
    try {
      for (const patterns of batchesOf(paths)) await action(id, patterns);
    } catch (error) {
      if (!hasCode(error, "not-found", "deleted")) throw error;
      say(`firn: ${error.message}`);
      process.exitCode = EXIT.no;
    }
  }
}
