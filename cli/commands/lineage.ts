import { type Command, Option } from "commander";
import { renderMermaid, renderTree } from "../../shared/description/lineage.ts";
import { TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { packageIdOf } from "../service/target-package.ts";
import { examples, print, printJson } from "../terminal/output.ts";

const FORMATS = ["tree", "json", "mermaid"] as const;

async function lineage(target: string, { format }: { format: (typeof FORMATS)[number] }): Promise<void> {
  const client = connect();
  const graph = await client.lineage.graph(await packageIdOf(client, target));
  if (format === "json") return printJson([graph]);
  await print(format === "mermaid" ? renderMermaid(graph) : renderTree(graph));
}

export function register(program: Command): void {
  program
    .command("lineage")
    .description("show a package's sources, and what was made from it")
    .argument("<TARGET>", TARGET_HELP)
    .addOption(new Option("--format <FORMAT>", "how to print it").choices(FORMATS).default("tree"))
    .addOption(
      new Option("--json", "print one object with nodes and edges").implies({ format: "json" }).conflicts("mermaid"),
    )
    .addOption(new Option("--mermaid", "print a Mermaid flowchart").implies({ format: "mermaid" }))
    .addHelpText("after", examples("firn lineage figures", "firn lineage figures --mermaid > lineage.mmd"))
    .action(lineage);
}
