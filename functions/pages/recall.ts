import { html } from "hono/html";
import type { Selection } from "../../shared/api/files.ts";
import type { Quote, Recall } from "../../shared/api/recalls.ts";
import { FirnError, isErrorCode } from "../../shared/errors.ts";
import { sleep } from "../../shared/retry.ts";
import { formatCount, formatDuration, formatSize, formatUsd } from "../../shared/units.ts";
import { apiForm, field, hiddenFields } from "./components.ts";
import { isUser, link, type Markup, type Page, type PageRequest, type View } from "./page.ts";

const QUOTE_MS = 20_000;

function selectionOf(form: URLSearchParams): Selection {
  const [id, path, search] = ["package", "path", "search"].map((name) => form.get(name) || undefined);
  const patterns = form.getAll("pattern");
  return {
    package: id,
    path,
    search: search ? Number(search) : undefined,
    patterns: patterns.length > 0 ? patterns : undefined,
  };
}

async function quoteFor({ client }: PageRequest, selection: Selection): Promise<Recall> {
  const endAt = Date.now() + QUOTE_MS;
  let recall = await client.recalls.start({ ...selection, dryRun: true });
  for (let waitMs = 30; recall.state === "planning" && Date.now() < endAt; waitMs = Math.min(waitMs * 1.5, 1000)) {
    await sleep(waitMs);
    recall = await client.recalls.get(recall.id);
  }
  if (recall.failure)
    throw new FirnError(isErrorCode(recall.failure.code) ? recall.failure.code : "internal", recall.failure.message);
  return recall;
}

function tierForm({ me, service }: PageRequest, selection: Selection, { tiers, budget }: Quote): Markup {
  const mayRecall = isUser(me) || service.settings.anonymousRecalls;
  const row = ({ tier, seconds, usd }: Quote["tiers"][number]): Markup =>
    html`<tr><th scope="row" class="tight"><label>${mayRecall && html`<input type="radio" name="tier" value="${tier}" ${tier === "standard" && "checked"}>`} ${tier}</label></th>
      <td>up to ${formatDuration(seconds)}</td><td class="number">${formatUsd(usd)}</td></tr>`;
  const table = html`<table><thead><tr><th>Tier</th><th>Wait</th><th class="number">Price</th></tr></thead><tbody>${tiers.map(row)}</tbody></table>
    <p class="quiet">Prices include the download.${budget && ` This month you have spent ${formatUsd(budget.spent)} of ${formatUsd(budget.usd)}.`}</p>`;
  if (!mayRecall)
    return html`${table}<p>A recall costs money, so it needs an account. <a href="${link("/sign-in")}">Sign in</a>, or ask the package's owner.</p>`;
  const days = field(
    "Days to keep it readable",
    html`<input type="number" name="days" data-as="number" value="7" min="1" max="365" required>`,
  );
  return apiForm(
    { call: "POST /v1/recalls", next: isUser(me) ? "/jobs" : "/jobs?job={id}" },
    html`${hiddenFields(selection)}${table}<div class="row fields">${days}<button class="primary">Start the recall</button></div>`,
  );
}

async function show(request: PageRequest, form: URLSearchParams): Promise<View> {
  const selection = selectionOf(form);
  const { quote, subject } = await quoteFor(request, selection);
  const page = (body: unknown): View => ({
    title: "Recall",
    body: html`<div class="narrow card"><h1>Recall</h1><p class="quiet">${subject}</p>${body}</div>`,
  });
  if (!quote)
    return page(
      html`<p>This is a large selection, and its price is still being worked out. Reload the page in a minute.</p>`,
    );
  const amount = `${formatCount(quote.files, "file")} (${formatSize(quote.downloadBytes)})`;
  if (quote.retrieve.volumes === 0)
    return page(
      html`<p>${amount}: nothing has to be recalled. All of it can be read now, or is already on its way.</p>`,
    );
  return page(
    html`<p>To read ${amount}, ${formatCount(quote.retrieve.volumes, "cold volume")} (${formatSize(quote.retrieve.bytes)}) must be restored.</p>${tierForm(request, selection, quote)}`,
  );
}

/** Both pages only quote a price. The POST is for a selection of many files, which is too long for a URL. */
export const recallPages: Page[] = [
  { path: "/recall", show: (request) => show(request, request.query) },
  {
    path: "/recall",
    method: "POST",
    show: async (request) => show(request, new URLSearchParams(await request.context.req.text())),
  },
];
