import { ERROR_CODES, EXIT, hasCode } from "../../shared/errors.ts";
import { parseSelection } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { say } from "../terminal/output.ts";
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
  let ordered = 0;
  /**
   * Orders the next recall ahead of its turn, so that the packages' hours of waiting overlap. False if the service
   * refuses for now: a token that can only read may have only so many under way.
   */
  const orderNext = async (): Promise<boolean> => {
    const next = left[ordered];
    if (!next) return true;
    try {
      await client.recalls.start({ ...parseSelection(next.id, next.patterns), tier: options.tier });
    } catch (error) {
      if (hasCode(error, "unavailable")) return false;
      throw error;
    }
    ordered++;
    return true;
  };
  let hasRoom = true;
  await eachSelection(client, file, async (id, patterns) => {
    const more = await get(id, patterns, false);
    if (!more) return;
    left.push({ id, patterns });
    for (const count of ["files", "bytes", "recalling"] as const) cold[count] += more[count];
    if (options.wait && hasRoom) hasRoom = await orderNext();
  });
  if (options.wait) {
    for (const [index, { id, patterns }] of left.entries()) {
      await get(id, patterns, true);
      // Its recall has ended, which makes room for one more.
      ordered = Math.max(ordered, index + 1);
      await orderNext();
    }
  } else if (left.length > 0) {
    say(coldAdvice({ cold }, [`--catalog=${file}`], options));
    process.exitCode ||= EXIT.notYet;
  }
}
