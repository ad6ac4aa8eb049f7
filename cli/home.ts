import { homedir } from "node:os";
import { join, resolve } from "node:path";

/** A path under FIRN_HOME, which holds the profile, the log, the caches and the default data folder. */
export function homePath(...names: string[]): string {
  return resolve(process.env.FIRN_HOME || join(homedir(), ".firn"), ...names);
}
