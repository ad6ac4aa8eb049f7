/**
 * Whether the table lacks packages that the bucket has, as after it was lost or put back from a backup.
 * Every seal writes a journal entry first, so following the journal finds this out. A rebuild then catches up.
 */

import { FirnError } from "../../../shared/errors.ts";
import type { Put } from "../../stores/rows.ts";
import { getRow, put } from "../../stores/rows.ts";
import { partition } from "../../stores/schema.ts";
import type { Table } from "../../stores/table.ts";

/** There while the table is behind. Its value names the package or the object that showed it. */
export const BEHIND = partition("journal").row<string>("behind");

export const markBehind = (sign: string): Put<string> => put(BEHIND, sign);

export async function isBehind(table: Table): Promise<boolean> {
  return (await getRow(table, BEHIND)) !== undefined;
}

/** `consequence` completes the sentence, as in "so nothing can be deleted yet". */
export function tableBehindError(consequence: string): FirnError {
  return new FirnError("unavailable", `The service's table is behind its bucket and is catching up, ${consequence}.`);
}
