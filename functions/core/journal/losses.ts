/**
 * What a journal entry stood for and no copy can bring back: the entry itself, a page of its tags, or the package whose
 * seal it announced. Such a loss is reported until an administrator dismisses the entry.
 */

import { create, getRow, put } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partition } from "../../stores/schema.ts";
import type { Table, Write } from "../../stores/table.ts";
import { entryName } from "./stored-entries.ts";

type LossState = "reported" | "dismissed";

const LOSSES = partition("journal").rows<LossState>("loss#");
const lossKey = (number: number): RowKey<LossState> => keyIn(LOSSES, entryName(number));

export const lossDismissal = (number: number): Write => put(lossKey(number), "dismissed");

export async function lossState(table: Table, number: number): Promise<LossState | undefined> {
  return (await getRow(table, lossKey(number)))?.value;
}

/**
 * For whoever has found such a loss. Returns the sentence that ends its report, or undefined if it has been dismissed.
 * It is noted, since only a loss that has been reported can be dismissed.
 */
export async function noteLoss(table: Table, number: number): Promise<string | undefined> {
  const state = await lossState(table, number);
  if (!state) await table.transact([create(lossKey(number), "reported")]);
  return state === "dismissed" ? undefined : `If it is lost for good, run \`firn admin dismiss ${number}\`.`;
}
