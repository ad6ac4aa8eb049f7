import { basename } from "node:path";
import type { Command } from "commander";
import type { CatalogSnapshot } from "../../../shared/api/catalogs.ts";
import { FirnError } from "../../../shared/errors.ts";
import { formatCount } from "../../../shared/units.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { examples, print, printJson, say } from "../../terminal/output.ts";

interface Options {
  name?: string;
  project?: string;
  public?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

async function submit(file: string, options: Options): Promise<void> {
  const { spec, columns, rows } = await (await import("../../catalogs/collection.ts")).readCollection(file);
  if (!spec) throw new FirnError("invalid", `${file} is a table alone. Give the JSON file that describes it.`);
  const name = options.name ?? basename(file).replace(/\.json$/i, "");
  const client = connect();
  const request = { spec, columns, rows, project: options.project, public: options.public, dryRun: options.dryRun };
  const { job, ...report } = await client.submissions.submit(name, request).catch((error) => {
    if (!(error instanceof FirnError) || !error.message.startsWith("path.name:")) throw error;
    throw new FirnError(
      "invalid",
      `${error.message.replaceAll("path.name:", `The name ${name}`)}. Give one with --name.`,
    );
  });
  for (const { at, problem } of report.problems) say(`${at}: ${problem}`);
  const built = job && ((await followJob(client, job.id)).result as CatalogSnapshot);
  const url = built?.url.replace(/\/\w+\.json$/, ".json");
  if (options.json) await printJson([{ name, ...report, url, snapshotUrl: built?.url }]);
  else if (url) await print(url);
  if (report.problemCount > 0)
    throw new FirnError(
      "mismatch",
      `${file} has ${formatCount(report.problemCount, "problem")}. Nothing was submitted.`,
    );
  if (report.repeated > 0) say(`Left out ${formatCount(report.repeated, "row")} with the uri of an earlier one.`);
  if (report.unchecked > 0) say(`Not checked: ${formatCount(report.unchecked, "URI")} outside this archive.`);
  const outcome = built ? `${name} now has ${built.rows}. To cite it: ${built.url}` : "Nothing was stored.";
  say(`${formatCount(report.rows, "row")} passed. ${outcome}`);
}

export function registerSubmit(catalog: Command): void {
  catalog
    .command("submit")
    .description("check an intake-esm catalog of your own, and merge it into a catalog here or create that")
    .argument("<FILE>", "its JSON file")
    .option("--name <NAME>", "site_project_store[_auxiliary]; by default the file's name")
    .option("--project <NAME>", "the project of the rows that name none")
    .option("--public", "anyone may open the catalog, so its files in this archive must be public")
    .option("--dry-run", "check, and store nothing")
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn catalog submit mine.json --name firn_cmip6_archive --project CMIP6"))
    .action(submit);
}
