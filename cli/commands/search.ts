import { type Command, Option } from "commander";
import type { Facet } from "../../shared/api/searches.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { EXIT, FirnError } from "../../shared/errors.ts";
import { parseQuery } from "../../shared/query/parse.ts";
import { buildQuery, type TypedQuery } from "../../shared/query/typed.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { readTextFile } from "../local/files.ts";
import { repeatable, wholeNumber } from "../options/values.ts";
import { connect } from "../service/connect.ts";
import { type EntryFormat, showEntries } from "../terminal/lists.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

interface Options extends EntryFormat, Omit<TypedQuery, "text"> {
  countBy?: string[];
  allVersions?: boolean;
  limit?: number;
  idOnly?: boolean;
}

const DETAILS = `
All that is given must hold. Prints the full path of each hit, and exits with 1 if there is none. The search's id goes
to standard error: give it as --search to ls, get, recall, verify, status, freeze, checksum or tag, for 30 days.`;

function once(value: string, earlier: string | undefined): string {
  if (earlier === undefined) return value;
  throw new FirnError("invalid", "Give --name and --under once each. For several names, write --name '{a,b}'.");
}

function queryText(words: string[]): string {
  const [first = ""] = words;
  if (!/^\s*[{@]/.test(first)) return words.join(" ");
  if (words.length > 1)
    throw new FirnError("invalid", "A JSON query or @FILE is one argument. Put JSON in 'single quotes'.");
  if (!first.startsWith("@")) return first;
  const text = readTextFile(first.slice(1));
  if (text.trimStart().startsWith("{")) return text;
  throw new FirnError("invalid", `${first.slice(1)} holds no JSON query, which starts with "{".`);
}

function showFacet({ field, values, more }: Facet, json: boolean | undefined): Promise<void> {
  if (more) say(`${field} has more values than these ${values.length}, which are the most frequent.`);
  if (json) return printJson(values.map((counted) => ({ field, ...counted })));
  return print([field, ...values.map(({ value, count }) => `${String(count).padStart(10)}  ${value}`)]);
}

async function showHits(client: FirnClient, search: number, options: Options): Promise<void> {
  let left = options.limit ?? Number.POSITIVE_INFINITY;
  for await (const hits of client.list({ path: "/", search })) {
    await showEntries(hits.slice(0, left), ({ path }) => path, options);
    left -= hits.length;
    if (left <= 0) return;
  }
}

async function search(words: string[], options: Options): Promise<void> {
  const query = buildQuery({ ...options, text: queryText(words) });
  // The service checks it too, but a query that nests past the limit may be too deep to send.
  parseQuery(query);
  const client = connect();
  const { id, found } = await client.searches.run({ query, facets: options.countBy, allVersions: options.allVersions });
  if (found.total === 0) process.exitCode = EXIT.no;
  for (const hint of found.hints) say(hint);
  if (options.idOnly) return print(String(id));
  // Before the hits, since a reader such as head may close the pipe.
  say(`Search ID: ${id}`);
  say(`Found ${formatCount(found.total, "file")} (${formatSize(found.bytes)}).`);
  for (const facet of found.facets) await showFacet(facet, options.json);
  if (!options.countBy && found.total > 0) await showHits(client, id, options);
}

export function register(program: Command): void {
  program
    .command("search")
    .description("find files by name, metadata or words, without touching cold storage")
    .argument("[QUERY...]", "plain words, a JSON query, or @FILE with a JSON query")
    .option("--name <GLOB>", "the file's name matches; quote it", once)
    .option("--under <FOLDER>", "it lies in this folder, at any depth", once)
    .option("--where <CONDITION>", "a field, one of = != < <= > >= ~ (regex), and a value; may be repeated", repeatable)
    .option("--count-by <FIELD>", "print counts by this field's values, not the hits; may be repeated", repeatable)
    .option("--all-versions", "also find files that a newer package covers")
    .option("--limit <N>", "print at most so many hits; the search keeps all", wholeNumber(1_000_000_000))
    .option("-l, --long", "show mode, size in bytes, time (UTC), state and package")
    .option("--json", "print one JSON object for each hit or count")
    .addOption(new Option("--id-only", "print just the search's id").conflicts(["countBy", "long", "json", "limit"]))
    .addHelpText("after", DETAILS)
    .addHelpText(
      "after",
      examples(
        "firn search --name '*.nc' --under /arch --where 'resources.size>1G'",
        "firn search glacier survey --count-by resources.mimetype",
        `firn search '{"netcdf.Title": {"$regex": "^CMIP6"}}'`,
      ),
    )
    .action(search);
}
