import type { Command } from "commander";
import { parseLink } from "../../shared/api/cleaning/link-targets.ts";
import type { Link } from "../../shared/api/links.ts";

export interface LinkOptions {
  from?: Link[];
  updates?: Link[];
  references?: Link[];
}

function collect(type: Link["type"]): (typed: string, earlier?: Link[]) => Link[] {
  return (typed, earlier = []) => [...earlier, parseLink(type, typed)];
}

export function addLinkOptions(command: Command): Command {
  return command
    .option("--from <ID|DOI|URL>", "what it is derived from (repeatable)", collect("derived-from"))
    .option("--updates <ID|DOI|URL>", "what it is a new version of (repeatable)", collect("updates"))
    .option("--references <ID|DOI|URL>", "what else it refers to (repeatable)", collect("references"));
}

export function linksFrom({ from = [], updates = [], references = [] }: LinkOptions): Link[] {
  return [...from, ...updates, ...references];
}
