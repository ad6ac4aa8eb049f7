import { html } from "hono/html";
import type { Job } from "../../shared/api/jobs.ts";
import type { Recall } from "../../shared/api/recalls.ts";
import { formatUsd } from "../../shared/units.ts";
import { apiForm, badge, card, dateTime } from "./components.ts";
import { firstOf, type Markup, type Page, type PageRequest, requireUser } from "./page.ts";

const MAX_SHOWN = 50;

const isUnderWay = ({ state }: Job | Recall): boolean => ["planning", "queued", "running", "recalling"].includes(state);

const cancelButton = (what: "recall" | "job", id: number): Markup =>
  apiForm(
    { call: `DELETE /v1/${what}s/${id}`, confirm: `Cancel ${what} ${id}?` },
    html`<button class="small" id="cancel-${id}">Cancel</button>`,
  );

function recallRow(recall: Recall): Markup {
  const { id, subject, state, place, progress, estimate, until, failure, note, tier, usd } = recall;
  const cancel = cancelButton("recall", id);
  return html`<tr><td class="tight wide-only quiet">${id}</td><th scope="row">${subject}<small>${tier}, ${formatUsd(usd)}</small>
    ${place && html`<small>Number ${place} in line</small>`}
    ${state === "recalling" && progress && html`<progress value="${progress.done}" max="${progress.total}" aria-label="Volumes that are ready"></progress><small>${progress.done} of ${progress.total} volumes</small>`}
    ${isUnderWay(recall) && estimate && html`<small>Expected by ${dateTime(estimate)}</small>`}
    ${state === "ready" && until && html`<small>Readable until ${dateTime(until)}</small>`}
    ${recall.lost && until && html`<small>The other volumes are readable until ${dateTime(until)}</small>`}
    ${(failure ?? note) && html`<small class="prose">${failure?.message ?? note}</small>`}</th>
    <td class="tight">${badge(state)}</td><td class="tight">${isUnderWay(recall) && cancel}</td></tr>`;
}

function jobRow(job: Job): Markup {
  const { id, kind, subject, state, progress, failure, createdAt, cancelledBy } = job;
  const action = cancelledBy ? html`<small>Being cancelled</small>` : cancelButton("job", id);
  return html`<tr><td class="tight wide-only quiet">${id}</td><th scope="row">${kind}: ${subject}<small>${dateTime(createdAt)}</small>
    ${isUnderWay(job) && !!progress?.total && html`<progress value="${progress.done}" max="${progress.total}" aria-label="${progress.phase}"></progress>`}
    ${failure && html`<small class="prose">${failure.message}</small>`}</th><td class="tight">${badge(state)}</td>
    <td class="tight">${isUnderWay(job) && action}</td></tr>`;
}

export const jobTable = (jobs: Job[]): Markup =>
  html`<table><thead><tr><th class="wide-only">Job</th><th>What</th><th>State</th><th><span class="unseen">Action</span></th></tr></thead><tbody>${jobs.map(jobRow)}</tbody></table>`;

async function recallsAndJobs(request: PageRequest): Promise<[Recall[], Job[]]> {
  const { client, query } = request;
  if (query.has("job")) return [[await client.recalls.get(Number(query.get("job")))], []];
  requireUser(request);
  const [recalls, jobs] = await Promise.all([firstOf(client.recalls.list()), firstOf(client.jobs())]);
  return [
    recalls.filter(({ state }) => state !== "quoted").slice(0, MAX_SHOWN),
    jobs.filter(({ kind }) => kind !== "recall").slice(0, MAX_SHOWN),
  ];
}

export const jobPages: Page[] = [
  {
    path: "/jobs",
    async show(request) {
      const [recalls, jobs] = await recallsAndJobs(request);
      const recallTable = html`<table><thead><tr><th class="wide-only">Job</th><th>What</th><th>State</th><th><span class="unseen">Action</span></th></tr></thead><tbody>${recalls.map(recallRow)}</tbody></table>`;
      const none = html`<p class="quiet">There are none. A cold file's page offers to recall it.</p>`;
      return {
        title: "Jobs",
        body: html`<h1>Jobs</h1><p class="quiet">This page updates itself, and the work goes on if you close it.</p>
          <div id="jobs" ${[...recalls, ...jobs].some(isUnderWay) && "data-live"}>${card("Recalls", recalls.length > 0 ? recallTable : none)}${jobs.length > 0 && card("Other work", jobTable(jobs))}</div>`,
      };
    },
  },
];
