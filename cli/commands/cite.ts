import { type Command, Option } from "commander";
import type { Citations } from "../../shared/api/description.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { examples, print, printJson, say } from "../terminal/output.ts";

async function cite(typed: string, { format }: { format: keyof Citations }): Promise<void> {
  const client = connect();
  const id = await packageIdOf(client, typed);
  const [citations, { description }] = await Promise.all([client.descriptions.citations(id), client.package(id)]);
  await (format === "datacite" ? printJson([citations.datacite]) : print(citations[format].split("\n")));
  if (description.citation) say(`Its authors ask you to cite: ${description.citation}`);
}

export function register(program: Command): void {
  program
    .command("cite")
    .description("print a citation of a package")
    .argument("<TARGET>", TARGET_HELP)
    .addOption(new Option("--format <FORMAT>", "its form").choices(["text", "bibtex", "datacite"]).default("text"))
    .addOption(new Option("--bibtex", "as BibTeX").implies({ format: "bibtex" }).conflicts("datacite"))
    .addOption(new Option("--datacite", "as DataCite JSON").implies({ format: "datacite" }))
    .addOption(new Option("--json", "the same as --datacite").implies({ format: "datacite" }).conflicts("bibtex"))
    .addHelpText("after", examples("firn cite 20260115-run7 --bibtex >> references.bib"))
    .action(cite);
}
