import { type Command, Option } from "commander";
import { renderMermaid, renderTree } from "../../shared/description/lineage.ts";
import { parseId } from "../../shared/names/ids.ts";
import { connect } from "../service/connect.ts";
import { examples, print, printJson } from "../terminal/output.ts";

const FORMATS = ["tree", "json", "mermaid"] as const;

async function lineage(id: string, { format }: { format: (typeof FORMATS)[number] }): Promise<void> {
  const graph = await connect().lineage.graph(id);
  if (format === "json") return printJson([graph]);
  await print(format === "mermaid" ? renderMermaid(graph) : renderTree(graph));
}

export function register(program: Command): void {
  program
    .command("lineage")
    .description("show a package's sources, and what was made from it")
    .argument("<ID>", "a package id", parseId)
    .addOption(new Option("--format <FORMAT>", "how to print it").choices(FORMATS).default("tree"))
    .addOption(
      new Option("--json", "print one object with nodes and edges").implies({ format: "json" }).conflicts("mermaid"),
    )
    .addOption(new Option("--mermaid", "print a Mermaid flowchart").implies({ format: "mermaid" }))
    .addHelpText("after", examples("firn lineage figures", "firn lineage figures --mermaid > lineage.mmd"))
    .action(lineage);
}
