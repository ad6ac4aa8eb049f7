import type { Quote, Recall } from "../../shared/api/recalls.ts";
import { formatCount, formatDuration, formatSize, formatUsd, formatVolumes } from "../../shared/units.ts";
import { formatInstant } from "../terminal/lists.ts";

export function describeQuote(quote: Quote): string[] {
  const { files, retrieve, tiers, downloadBytes, budget } = quote;
  return [
    `${formatCount(files, "file")} in ${formatVolumes(quote)}; to restore: ${formatVolumes(retrieve)}.`,
    ...tiers.map(({ tier, seconds, usd }) => {
      const wait = seconds > 0 ? `about ${formatDuration(seconds)}` : "no wait";
      return `  ${tier.padEnd(10)} ${wait.padEnd(14)} ${formatUsd(usd)}`;
    }),
    `Prices include downloading ${formatSize(downloadBytes)}.`,
    ...(budget ? [`Spent this month: ${formatUsd(budget.spent)} of ${formatUsd(budget.usd)}.`] : []),
  ];
}

/** The state, with what a person would ask next. */
export function describeState({ state, place, progress, estimate, until, lost }: Recall): string {
  if (state === "queued") return `queued, number ${place} in line`;
  if (state === "ready") return until ? `ready until ${formatInstant(until)} UTC` : "ready; all of it is online";
  if (lost && progress) {
    const others = until ? `readable until ${formatInstant(until)} UTC` : "online";
    return `failed for ${lost} of ${formatCount(progress.total, "volume")}; the rest is ${others}`;
  }
  if (state === "expired" && until) return `expired at ${formatInstant(until)} UTC`;
  if (state !== "recalling" || !progress) return state;
  const when = estimate ? `, ready about ${formatInstant(estimate)} UTC` : "";
  return `recalling, ${progress.done} of ${formatCount(progress.total, "volume")}${when}`;
}

export function describeRecall({ id, quote, tier, days, usd }: Recall): string {
  const what = quote ? `${formatVolumes(quote)}, ` : "";
  return `Recall ${id}: ${what}${tier} tier, for ${formatCount(days, "day")}, ${formatUsd(usd)}.`;
}
