/**
 * Charging recalls against a user's monthly budget. `charge` and `refund` each bring a recall's charge to a total,
 * rather than adding an amount, so both are safe to repeat.
 */

import type { Quote } from "../../../shared/api/recalls.ts";
import { FirnError } from "../../../shared/errors.ts";
import { formatUsd } from "../../../shared/units.ts";
import { getJob, isOpen } from "../../core/jobs/job.ts";
import { record } from "../../core/journal/journal.ts";
import type { Service } from "../../core/service.ts";
import { getRow } from "../../stores/rows.ts";
import type { RecallChange } from "./entries.ts";
import { chargeKey, spendingKey } from "./entries.ts";
import { priceOf, totalOf } from "./quote.ts";
import { type RecallJob, recallKey } from "./records.ts";

/** An amount below this is a rounding error, and counts as zero. */
const EPSILON_USD = 1e-12;

/** All of a recall's charges count in the month in which it was asked for. */
const monthOf = (job: RecallJob): string => job.createdAt.slice(0, 7);

export async function chargedFor({ table }: Service, job: RecallJob): Promise<number> {
  const usd = (await getRow(table, chargeKey(job.id, job.createdAt)))?.value ?? 0;
  return usd < EPSILON_USD ? 0 : usd;
}

export async function budgetFor({ table, settings }: Service, job: RecallJob): Promise<Quote["budget"]> {
  if (settings.recallBudget === undefined) return undefined;
  const spent = (await getRow(table, spendingKey(job.owner, monthOf(job))))?.value ?? 0;
  return { usd: settings.recallBudget, spent: Math.max(spent, 0) };
}

function adjust(service: Service, job: RecallJob, change: (charged: number) => Promise<number>): Promise<void> {
  return record<RecallChange>(service, job.owner, async () => {
    const usd = await change(await chargedFor(service, job));
    if (Math.abs(usd) < EPSILON_USD) return undefined;
    return { type: "recalled", job: job.id, askedAt: job.createdAt, subject: job.subject, usd, month: monthOf(job) };
  });
}

/** Raises a recall's charge to `total`, or fails as `over-budget`. */
export async function charge(service: Service, job: RecallJob, total: number): Promise<void> {
  await adjust(service, job, async (charged) => {
    const usd = total - charged;
    if (usd < EPSILON_USD) return 0;
    const budget = await budgetFor(service, job);
    if (!budget || budget.spent + usd <= budget.usd + EPSILON_USD) return usd;
    throw new FirnError(
      "over-budget",
      `This ${charged > 0 ? "upgrade" : "recall"} costs ${formatUsd(usd)}, and ${job.owner} has spent ` +
        `${formatUsd(budget.spent)} of the ${formatUsd(budget.usd)} allowed for ${monthOf(job)}.\n` +
        "Recall fewer files, choose a slower tier, or ask the administrator for a larger budget.",
      { facts: { usd, spent: budget.spent, budget: budget.usd } },
    );
  });
  // If the recall was cancelled just now, its refund may have run before this charge was written.
  const latest = await getJob(service.table, job.id);
  if (!isOpen(latest) && latest?.state !== "done") await refund(service, job);
}

/** Lowers the charge of a recall that was cut short to the restores that it started, and their share of the download. */
export function refund(service: Service, job: RecallJob): Promise<void> {
  return adjust(service, job, async (charged) => {
    const recall = (await getRow(service.table, recallKey(job.id)))?.value;
    if (!recall?.plan) return -charged;
    const { downloadBytes, bytes } = recall.plan.quote;
    const { started } = recall.walk;
    const used = priceOf(
      service.settings,
      recall.tier,
      started,
      (downloadBytes * totalOf(started).bytes) / (bytes || 1),
    );
    return Math.min(used - charged, 0);
  });
}
