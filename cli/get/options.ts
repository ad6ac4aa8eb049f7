import type { Tier } from "../../shared/api/files.ts";
import { FirnError } from "../../shared/errors.ts";

export interface GetOptions {
  directory: string;
  at?: string;
  overwrite?: boolean;
  verbose?: boolean;
  dryRun?: boolean;
  wait?: boolean;
  tier?: Tier;
  withSources?: boolean;
  bag?: boolean;
}

export function checkOptions(options: GetOptions): void {
  if (options.directory === "")
    throw new FirnError("invalid", 'The directory after -C is empty. Write "." for this one.');
  if (options.tier && !options.wait)
    throw new FirnError("invalid", "--tier is for the recall that --wait starts. Add --wait, or use `firn recall`.");
}
