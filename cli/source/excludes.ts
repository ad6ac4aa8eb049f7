import type { Command } from "commander";
import { compileGlob } from "../../shared/names/glob.ts";
import type { Roots } from "./roots.ts";

export interface ExcludeOptions {
  excludeHidden?: boolean;
  exclude?: string[];
}

export function addExcludeOptions(command: Command): Command {
  return command
    .option("-x, --exclude-hidden", 'leave out files and folders whose names start with "."')
    .option(
      "--exclude <GLOB>",
      'leave out what matches; without a "/" it matches a name at any depth (repeatable)',
      (glob: string, earlier: string[] = []) => [...earlier, glob],
    );
}

/** Whether a path of the package is left out. A pattern may start at a SOURCE's own name, or just below it. */
export function compileExcludes(roots: Roots, options: ExcludeOptions): (path: string) => boolean {
  const globs = (options.exclude ?? []).map((glob) => compileGlob(glob));
  if (globs.length === 0 && !options.excludeHidden) return () => false;
  return (path) => {
    const [top = ""] = path.split("/", 1);
    const below = roots.get(top)?.named ? path.slice(top.length + 1) : path;
    if (options.excludeHidden && (below.startsWith(".") || below.includes("/."))) return true;
    return globs.some((matches) => matches(path) || (below !== "" && matches(below)));
  };
}
