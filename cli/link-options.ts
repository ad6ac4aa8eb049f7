import type { Command } from "commander";
import type { Link } from "../shared/api/links.ts";

export interface LinkOptions {
  from?: string[];
}

export function addLinkOptions(command: Command): Command {
  return command;
}

export function linksFrom(_options: LinkOptions): Link[] {
  return [];
}
