import type { Command } from "commander";
import type { Description } from "../../shared/api/description.ts";
import type { Link } from "../../shared/api/links.ts";

export interface DescriptionOptions {
  title?: string;
}

export function addDescriptionOptions(command: Command): Command {
  return command.option("--title <TEXT>", "a title for the package");
}

/** Runs before the scan. Links are those that a description file gives. */
export async function descriptionFor(
  _sources: string[],
  options: DescriptionOptions,
): Promise<{ description?: Description; links?: Link[] }> {
  return { description: options.title === undefined ? undefined : { title: options.title } };
}
