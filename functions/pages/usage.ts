/** What users and groups store, and what it costs. */

import { html } from "hono/html";
import type { Storage, Usage } from "../../shared/api/quotas.ts";
import { formatCount, formatSize, formatUsd } from "../../shared/units.ts";
import type { Markup } from "./page.ts";

export type UsageRow = Storage & Pick<Usage, "name" | "quota">;

const PARTS = ["online", "recalled", "cold"] as const;
const BARS_SHOWN = 12;

/** What is being recalled is still cold. */
const partsOf = (row: Storage): Record<(typeof PARTS)[number], number> => ({
  online: row.online,
  recalled: row.recalled,
  cold: row.cold + row.recalling,
});

/** Sizes are SVG attributes, since the content security policy allows no style attribute. */
function bar(parts: [tone: string, amount: number][], whole: number): Markup {
  let x = 0;
  const rects = parts.map(([tone, amount]) => {
    const width = whole > 0 ? (100 * amount) / whole : 0;
    x += width;
    return html`<rect class="fill-${tone}" x="${(x - width).toFixed(2)}%" width="${width.toFixed(2)}%" height="100%"/>`;
  });
  return html`<svg class="bar" aria-hidden="true">${rects}</svg>`;
}

const stateBar = (row: Storage, whole: number): Markup => bar(Object.entries(partsOf(row)), whole);

const legend = (): Markup =>
  html`<p class="legend">${PARTS.map((part) => html`<span><svg aria-hidden="true" width="12" height="12"><rect class="fill-${part}" width="12" height="12" rx="2"/></svg> ${part}</span>`)}</p>`;

/** Bars for the first rows, which the caller has sorted largest first. */
export function usageChart(rows: UsageRow[]): Markup {
  const shown = rows.slice(0, BARS_SHOWN);
  const mostBytes = Math.max(...shown.map(({ bytes }) => bytes));
  const mostUsd = Math.max(...shown.map(({ usdPerMonth }) => usdPerMonth));
  const line = (name: string, figure: string, picture: Markup): Markup =>
    html`<li><div class="ends"><span>${name}</span><span>${figure}</span></div>${picture}</li>`;
  const sizes = shown.map((row) => line(row.name, formatSize(row.bytes), stateBar(row, mostBytes)));
  const costs = shown.map(({ name, usdPerMonth }) =>
    line(name, formatUsd(usdPerMonth), bar([["cost", usdPerMonth]], mostUsd)),
  );
  return html`<div class="charts"><figure><figcaption>Stored</figcaption><ul class="plain">${sizes}</ul>${legend()}</figure>
    <figure><figcaption>Cost a month</figcaption><ul class="plain">${costs}</ul></figure></div>`;
}

export function usageTable(heading: string, rows: UsageRow[]): Markup {
  const line = (row: UsageRow): Markup =>
    html`<tr><th scope="row">${row.name}<small>${formatCount(row.packages, "package")}${row.quota !== undefined && `, quota ${formatSize(row.quota)}`}</small></th>
      ${Object.values(partsOf(row)).map((bytes) => html`<td class="number wide-only">${formatSize(bytes)}</td>`)}
      <td class="number">${formatSize(row.bytes)}</td><td class="number">${formatUsd(row.usdPerMonth)}</td></tr>`;
  const columns = ["Online", "Recalled", "Cold"].map((name) => html`<th class="number wide-only">${name}</th>`);
  return html`<table class="usage" aria-label="Usage of each ${heading.toLowerCase()}">
    <thead><tr><th>${heading}</th>${columns}<th class="number">In all</th><th class="number">A month</th></tr></thead><tbody>${rows.map(line)}</tbody></table>`;
}

/** Each account against its own quota. */
export function quotaMeters(accounts: Usage[]): Markup {
  const meter = (usage: Usage): Markup => {
    const { kind, name, bytes, quota, packages, usdPerMonth, recalls } = usage;
    const budget = recalls?.budget === undefined ? "" : ` of ${formatUsd(recalls.budget)}`;
    return html`<li><div class="ends"><b>${kind === "user" ? "Yours" : `Group ${name}`}</b>
      <span>${formatSize(bytes)}${quota === undefined ? ", no quota" : ` of ${formatSize(quota)}`}</span></div>
      ${quota !== undefined && stateBar(usage, Math.max(quota, bytes))}
      <small class="quiet">${packages === 0 ? "Nothing is archived yet." : `${formatCount(packages, "package")}, ${formatUsd(usdPerMonth)} a month.`}
      ${recalls && (recalls.usd > 0 || budget) && `Recalls this month: ${formatUsd(recalls.usd)}${budget}.`}</small></li>`;
  };
  return html`<ul class="plain meters">${accounts.map(meter)}</ul>${accounts.some(({ bytes, quota }) => bytes > 0 && quota !== undefined) && legend()}`;
}
