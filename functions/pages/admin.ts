import { html } from "hono/html";
import type { Me } from "../../shared/api/access.ts";
import type { CheckReport, Verification } from "../../shared/api/fixity.ts";
import type { Job } from "../../shared/api/jobs.ts";
import type { DamagedPackages, PackageSummary } from "../../shared/api/packages.ts";
import type { Storage, Usage } from "../../shared/api/quotas.ts";
import { FirnError } from "../../shared/errors.ts";
import { addStorage, noStorage } from "../../shared/storage.ts";
import { formatCount, formatSize, formatUsd } from "../../shared/units.ts";
import { peopleView } from "./admin-people.ts";
import { badge, card, dateTime } from "./components.ts";
import { jobTable } from "./jobs.ts";
import { allOf, type Markup, type Page, type PageRequest, packageLink, requireUser } from "./page.ts";
import { type UsageRow, usageChart, usageTable } from "./usage.ts";

const JOBS_LOOKED_AT = 600;
const MAX_SHOWN = 20;

function requireAdmin(request: PageRequest): Me {
  const me = requireUser(request);
  if (me.admin) return me;
  throw new FirnError("forbidden", "This page is for administrators, signed in with a token of scope admin.");
}

function sumOf(parts: Storage[]): Storage {
  const sum = noStorage();
  for (const part of parts) addStorage(sum, part);
  return sum;
}

const largestFirst = (rows: UsageRow[]): UsageRow[] => [...rows].sort((a, b) => b.bytes - a.bytes);

/**
 * Every package has one owner and at most one group, so the row "No group" is the users' total less the groups' total.
 */
function usageCard(accounts: Usage[]): Markup {
  const users = accounts.filter(({ kind, packages }) => kind === "user" && packages > 0);
  const groups = accounts.filter(({ kind }) => kind === "group");
  if (users.length === 0)
    return card("Usage and cost", html`<p class="quiet">Nothing is archived yet, so nothing costs anything.</p>`);
  const [total, grouped, rest] = [sumOf(users), sumOf(groups), noStorage()];
  for (const key of Object.keys(rest) as (keyof Storage)[]) rest[key] = Math.max(total[key] - grouped[key], 0);
  const rows = largestFirst([...groups, ...(rest.packages > 0 ? [{ name: "No group", ...rest }] : [])]);
  return card(
    "Usage and cost",
    html`<p>${formatSize(total.bytes)} in ${formatCount(total.packages, "package")}. Storage is estimated at ${formatUsd(total.usdPerMonth)} a month.</p>
      ${usageChart(rows)}${usageTable("Group", rows)}<details><summary>By user</summary>${usageTable("User", largestFirst(users))}</details>`,
  );
}

function failuresCard(jobs: Job[]): Markup {
  const failed = jobs.filter(({ state }) => state === "failed");
  const among = `${failed.length || "None"} of the last ${formatCount(jobs.length, "job")} failed.`;
  return card(
    "Failed jobs",
    html`<p class="quiet">${jobs.length > 0 ? among : "No job has run yet."} ${failed.length > MAX_SHOWN && `These are the newest ${MAX_SHOWN}.`}</p>
      ${failed.length > 0 && jobTable(failed.slice(0, MAX_SHOWN))}`,
  );
}

function checkItem({ subject, updatedAt, result }: Job): Markup {
  const { read, presence, damagedVolumeCount, damagedListings = [] } = result as Verification;
  const damaged = damagedVolumeCount + damagedListings.length;
  return html`<li><div>${subject}<small>${dateTime(updatedAt)} · ${formatCount(read.volumes, "volume")} passed a full reading, ${presence.volumes} a check of presence</small></div>
    ${damaged > 0 ? badge(`${damaged} damaged`, "bad") : badge("passed", "good")}</li>`;
}

function archiveCheckNote({ updatedAt, result }: Job): Markup {
  const { findingCount, repairedCount } = result as CheckReport;
  return findingCount === 0
    ? html`<p class="note good">The last check of the whole archive, ${dateTime(updatedAt)}, found nothing wrong.</p>`
    : html`<p class="note bad">The last check of the whole archive, ${dateTime(updatedAt)}, had ${formatCount(findingCount, "finding")} and repaired ${repairedCount}. <code>firn admin check</code> says what is left.</p>`;
}

function fixityCard({ service }: PageRequest, { packages: damaged, more }: DamagedPackages, jobs: Job[]): Markup {
  const { auditBytes } = service.settings;
  const checks = jobs.filter(({ kind, state }) => kind === "verify" && state === "done").slice(0, MAX_SHOWN);
  const archiveCheck = jobs.find(({ kind, state }) => kind === "check" && state === "done");
  const item = ({ id, owner }: PackageSummary): Markup =>
    html`<li><div><a href="${packageLink(id)}">${id}</a><small>Owned by ${owner}</small></div>${badge("damaged")}</li>`;
  const verdict =
    damaged.length === 0
      ? html`<p class="note good">No package is known to be damaged.</p>`
      : html`<p class="note bad">Damage may affect ${more && "at least "}${formatCount(damaged.length, "package")}, counting all that borrow from a damaged one. <code>firn verify ID</code> names the files, and <code>firn repair ID</code> mends them.</p><ul class="plain items">${damaged.map(item)}</ul>`;
  return card(
    "Fixity",
    html`${verdict}${archiveCheck && archiveCheckNote(archiveCheck)}<p class="quiet">${auditBytes > 0 ? `A daily audit checks the longest-unchecked volumes, up to ${formatSize(auditBytes)} a day.` : "The daily audit is turned off."}</p>
      ${checks.length > 0 && html`<h3>Checks that people asked for</h3><ul class="plain items">${checks.map(checkItem)}</ul>`}`,
  );
}

async function recentJobs({ client }: PageRequest): Promise<Job[]> {
  const jobs: Job[] = [];
  for await (const page of client.jobs()) {
    jobs.push(...page);
    if (jobs.length >= JOBS_LOOKED_AT) break;
  }
  return jobs;
}

export const adminPages: Page[] = [
  {
    path: "/admin",
    async show(request) {
      requireAdmin(request);
      const [accounts, jobs, damaged] = await Promise.all([
        allOf(request.client.quotas.usage({ all: true })),
        recentJobs(request),
        request.client.connection.call<DamagedPackages>("GET", "/admin/damaged-packages"),
      ]);
      return {
        title: "Administration",
        body: html`<h1>Administration</h1><p><a href="/admin/people">Users and groups</a></p>
          ${usageCard(accounts)}${fixityCard(request, damaged, jobs)}${failuresCard(jobs)}`,
      };
    },
  },
  { path: "/admin/people", show: async (request) => peopleView(request, requireAdmin(request).name) },
];
