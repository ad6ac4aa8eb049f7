/** What recalls have cost, as the journal has it. */

import { z } from "zod";
import { formatUsd } from "../../../shared/units.ts";
import type { EntryKind } from "../../core/journal/entry-kind.ts";
import { nothingToMakeSafe, Stored } from "../../core/journal/entry-kind.ts";
import { getRow, upsert } from "../../stores/rows.ts";
import type { RowKey } from "../../stores/schema.ts";
import { keyIn, partitions } from "../../stores/schema.ts";

const { text, name, count } = Stored;

const spendingOf = partitions("spending#").rows<number>();

/** What a user's recalls have cost in a month (yyyy-mm), in USD. */
export const spendingKey = (user: string, month: string): RowKey<number> => keyIn(spendingOf(user), month);

/** What one recall has been charged. Job numbers start again with a new table, so its time is part of the key. */
export const chargeKey = partitions("charge#", (job: number, askedAt = "") => `${job}#${askedAt}`).row<number>("usd");

/** The actor is charged this much for a recall. A negative amount gives back what was not used. */
const RecallChange = z.object({
  type: z.literal("recalled"),
  job: count,
  askedAt: text.optional(),
  subject: text,
  usd: z.number(),
  month: name,
});
export type RecallChange = z.infer<typeof RecallChange>;

export const RECALL_ENTRIES: EntryKind<RecallChange> = {
  types: ["recalled"],
  schema: RecallChange,
  describe: ({ subject, job, usd }) => [
    subject,
    `job ${job}`,
    usd < 0 ? `${formatUsd(-usd)} given back` : formatUsd(usd),
  ],
  writes({ table }, { actor, change }) {
    const sums = [spendingKey(actor, change.month), chargeKey(change.job, change.askedAt)].map(async (key) => {
      const sum = await getRow(table, key);
      return upsert(key, sum, (sum?.value ?? 0) + change.usd);
    });
    return Promise.all(sums);
  },
  failSafe: async (_service, entry) => nothingToMakeSafe(entry, "recalled"),
};
