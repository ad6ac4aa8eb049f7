import { ERROR_CODES, EXIT } from "../../shared/errors.ts";
import { connect } from "../connect.ts";
import { parseSelection } from "../target.ts";
import { say } from "../terminal.ts";
import { coldAdvice } from "./cold-advice.ts";
import { getUnderId, type Left } from "./fetch.ts";
import { checkOptions, type GetOptions } from "./options.ts";

/** `firn get --catalog`. */
export async function getSubset(file: string, options: GetOptions): Promise<void> {
  checkOptions(options);
  const { eachSelection } = await import("../catalogs/subset.ts");
  const client = connect();
  const left: { id: string; patterns: string[] }[] = [];
  const cold = { files: 0, bytes: 0, recalling: 0 };
  /** A package with files that fail does not keep the others from being fetched. */
  const get = async (id: string, patterns: string[], wait: boolean): Promise<Left["cold"]> => {
    const { cold, failure } = await getUnderId(client, id, patterns, { ...options, wait });
    if (failure) {
      say(`firn: Not fetched in full: ${id}: ${failure.message}`);
      process.exitCode = Math.max(Number(process.exitCode ?? EXIT.done), ERROR_CODES[failure.code].exit);
    }
    return cold;
  };
  await eachSelection(client, file, async (id, patterns) => {
    const more = await get(id, patterns, false);
    if (!more) return;
    left.push({ id, patterns });
    for (const count of ["files", "bytes", "recalling"] as const) cold[count] += more[count];
    // Ordered now and joined below, so that the packages' hours of waiting overlap.
    if (options.wait) await client.recalls.start({ ...parseSelection(id, patterns), tier: options.tier });
  });
  if (options.wait) for (const { id, patterns } of left) await get(id, patterns, true);
  else if (left.length > 0) {
    say(coldAdvice({ cold }, [`--catalog=${file}`], options));
    process.exitCode ||= EXIT.notYet;
  }
}
