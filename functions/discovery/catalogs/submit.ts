/** Takes someone's own rows into a catalog. URIs are looked up in this archive's tables; none is ever fetched. */

import { hash } from "node:crypto";
import type { SubmissionProblem, SubmissionReport, SubmissionRequest } from "../../../shared/api/submissions.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import { comparePaths, pathProblem } from "../../../shared/names/paths.ts";
import { inParallel } from "../../../shared/parallel.ts";
import { locateUri, withoutCache } from "../../../shared/urls/catalog-uris.ts";
import { filePath } from "../../../shared/urls/file-urls.ts";
import { type Caller, mayManage } from "../../core/access/policy.ts";
import { describeJob } from "../../core/jobs/job.ts";
import { readablePackage } from "../../core/packages/heads.ts";
import { TocReader } from "../../core/packages/toc.ts";
import { baseUrlOf, type Service } from "../../core/service.ts";
import { getRow } from "../../stores/rows.ts";
import { jsonLines } from "../search/segment-files.ts";
import { audienceOf, changeCatalog, readableCatalog, scopeGivenBy } from "./definitions.ts";
import { type CatalogDefinition, catalogKey, catalogPrefix } from "./records.ts";
import { readSubmitted, type SubmittedRow } from "./submit-table.ts";
import { startUpdate } from "./update.ts";

const PROBLEMS_SHOWN = 1000;
/** Every package that a submission names is looked up within one request. */
const MAX_PACKAGES = 1000;
/** The definition is one row of the table, which holds 400 KiB. */
const MAX_DEFINITION_CHARACTERS = 200_000;

type FileReference = { row: SubmittedRow; path: string };

/** Gives each good row its package, and its URI as a built catalog spells it, so that duplicates are equal. */
async function checkPackage(
  service: Service,
  audience: Caller,
  id: string,
  named: FileReference[],
  refuse: (row: SubmittedRow, problem: string) => void,
): Promise<void> {
  const pack = await readablePackage(service.table, audience, id).catch((error) => {
    if (!hasCode(error, "not-found", "deleted")) throw error;
  });
  if (!pack) {
    const reader = audience.kind === "anonymous" ? "everyone" : audience.name;
    for (const { row } of named) refuse(row, `There is no package ${id.slice(0, 200)} that ${reader} can read.`);
    return;
  }
  named.sort((a, b) => comparePaths(a.path, b.path));
  const entries = await new TocReader(service.table, pack.toc).findAll(named.map(({ path }) => path));
  for (const [at, { row, path }] of named.entries()) {
    const format = row.values.format?.toLowerCase();
    const isStore = format?.startsWith("zarr") && entries[at]?.type === "directory";
    if (!isStore && entries[at]?.type !== "file") refuse(row, `There is no file ${path.slice(0, 500)} in ${id}.`);
    const cached = format === "netcdf" || row.values.uri !== withoutCache(row.values.uri ?? "");
    row.values.uri = `${cached ? "simplecache::" : ""}${baseUrlOf(service)}${filePath(pack.id, path)}`;
    row.values.package_id = pack.id;
  }
}

async function checkUris(service: Service, audience: Caller, rows: SubmittedRow[]): Promise<Map<SubmittedRow, string>> {
  const refused = new Map<SubmittedRow, string>();
  const byPackage = new Map<string, FileReference[]>();
  for (const row of rows) {
    const file = locateUri(row.values.uri ?? "", baseUrlOf(service));
    if (file === "outside") continue;
    if (!file || pathProblem(file.path)) {
      refused.set(row, "Its uri is in this archive, but is not a file's lasting URL.");
      continue;
    }
    const references = byPackage.get(file.package) ?? [];
    references.push({ row, path: file.path });
    byPackage.set(file.package, references);
  }
  if (byPackage.size > MAX_PACKAGES)
    throw new FirnError("too-large", `A submission names at most ${MAX_PACKAGES} packages. Submit it in parts.`);
  await inParallel([...byPackage], 16, ([id, named]) =>
    checkPackage(service, audience, id, named, (row, problem) => refused.set(row, problem)),
  );
  return refused;
}

/** Adds the rows to a catalog, creating it if need be. If any row has a problem, none is added. Safe to repeat. */
export async function submitCatalog(
  service: Service,
  caller: Caller,
  name: string,
  request: SubmissionRequest,
): Promise<SubmissionReport> {
  const old = (await getRow(service.table, catalogKey(name)))?.value ?? { name, owner: caller.name, public: false };
  if (!mayManage(caller, old))
    throw new FirnError(
      "forbidden",
      `${name} is someone else's catalog. Ask its owner to submit, or use another name.`,
    );
  const { columns, aggregation, ...table } = readSubmitted(request);
  const scope = await scopeGivenBy(service.table, caller, old.owner);
  const audience = await audienceOf(service, { ...old, scope, public: request.public ?? old.public });
  const refused = await checkUris(service, audience, table.rows);
  const problems: SubmissionProblem[] = table.problems;
  const unique = new Map<string, SubmittedRow["values"]>();
  for (const row of table.rows) {
    const [problem, uri] = [refused.get(row), withoutCache(row.values.uri ?? "")];
    if (problem) problems.push({ at: row.at, problem });
    else if (!unique.has(uri)) unique.set(uri, row.values);
  }
  const rows = [...unique.values()];
  const report = {
    problemCount: problems.length,
    problems: problems.sort((a, b) => a.at.localeCompare(b.at, "en", { numeric: true })).slice(0, PROBLEMS_SHOWN),
    rows: rows.length,
    repeated: table.rows.length - refused.size - rows.length,
    unchecked: rows.filter((values) => !values.package_id).length,
  };
  if (problems.length > 0 || request.dryRun) return report;

  const lines = Buffer.from(jsonLines(rows));
  const key = `${catalogPrefix(name)}submitted/${hash("sha256", lines)}.v1.jsonl`;
  const merge = ({ submissions = [], ...definition }: CatalogDefinition): CatalogDefinition => {
    const merged = {
      ...definition,
      public: request.public ?? definition.public,
      title: definition.title ?? request.spec.title ?? undefined,
      aggregation: definition.aggregation ?? aggregation,
      submissions: submissions.some((one) => one.key === key) ? submissions : [...submissions, { key, columns }],
    };
    if (JSON.stringify(merged).length <= MAX_DEFINITION_CHARACTERS) return merged;
    throw new FirnError("too-large", `${name} has no room for another submission. Use another name.`);
  };
  // A trial, which throws if the definition would be too large, before anything is stored.
  merge(old);
  await service.objects.put(key, lines);
  await changeCatalog(service, caller, name, merge);
  const job = await startUpdate(service, await readableCatalog(service.table, caller, name));
  return { ...report, job: describeJob(job) };
}
