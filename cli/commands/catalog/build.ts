import type { Command } from "commander";
import type { CatalogRequest, CatalogSnapshot } from "../../../shared/api/catalogs.ts";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { parseFullPath } from "../../../shared/names/paths.ts";
import { formatCount } from "../../../shared/units.ts";
import { readTextFile } from "../../local/files.ts";
import { connect } from "../../service/connect.ts";
import { followJob } from "../../service/follow-job.ts";
import { examples, print, printJson, say } from "../../terminal/output.ts";

interface Options {
  under?: string;
  query?: string;
  template: string;
  column?: Record<string, string>;
  public?: boolean;
  private?: boolean;
  title?: string;
  json?: boolean;
}

/** JSON is YAML too. */
async function parsed<T>(text: string, what: string): Promise<T> {
  try {
    return (await import("yaml")).default.parse(text, { schema: "core" });
  } catch (cause) {
    throw new FirnError("invalid", `${what} cannot be read: ${messageOf(cause)}`, { cause });
  }
}

function addColumn(typed: string, columns: Record<string, string> = {}): Record<string, string> {
  const [, name, field] = /^([^=]+)=(.+)$/s.exec(typed) ?? [];
  if (!name || !field)
    throw new FirnError("invalid", "Write --column as name=schema.Field, such as license=netcdf.license.");
  return { ...columns, [name]: field };
}

async function build(name: string, options: Options): Promise<void> {
  const builtIn = (["cmip6", "cmip5", "cordex"] as const).find((known) => known === options.template.toLowerCase());
  const client = connect();
  const job = await client.catalogs.build(name, {
    under: options.under,
    query: options.query === undefined ? undefined : await parsed(options.query, "The query"),
    template: builtIn ?? (await parsed<CatalogRequest["template"]>(readTextFile(options.template), options.template)),
    columns: options.column,
    public: options.public ?? (options.private && false),
    title: options.title,
  });
  const built = (await followJob(client, job.id)).result as CatalogSnapshot;
  const url = built.url.replace(/\/\w+\.json$/, ".json");
  for (const { path, reason } of built.reasons) say(`Left out ${path}: ${reason}`);
  if (built.unmatched > built.reasons.length)
    say(`All ${built.unmatched} are in ${built.url.replace(/json$/, "unmatched.csv.gz")}`);
  say(
    `${name} has ${formatCount(built.rows, "row")}; ${formatCount(built.superseded, "file")} of older versions left out. To cite it: ${built.url}`,
  );
  if (built.rows + built.unmatched === 0 && options.public)
    say("A public catalog holds only public files; see `firn share`.");
  await (options.json ? printJson([{ name, ...built, url, snapshotUrl: built.url }]) : print(url));
}

export function registerBuild(catalog: Command): void {
  catalog
    .command("build")
    .description("define a catalog, build it and print its URL; from then on it updates itself")
    .argument("<NAME>", "site_project_store[_auxiliary], in lower case")
    .option("--under <FOLDER>", "the files in this folder", parseFullPath)
    .option("--query <JSON>", "the files that this search finds")
    .requiredOption("--template <NAME>", "cmip6, cmip5, cordex, or a YAML or JSON file of your own")
    .option("--column <NAME=FIELD>", "a further column, from metadata or tags (repeatable)", addColumn)
    .option("--public", "anyone may open it, and it holds only public files")
    .option("--private", "only you may open it, as is the default for a new one")
    .option("--title <TEXT>", "a title")
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      examples("firn catalog build firn_cmip6_archive --under /pool/CMIP6 --template cmip6 --public"),
    )
    .action(build);
}
