/**
 * `firn get --with-sources`. It follows the links itself, since the lineage graph that the API gives is cut off at a
 * limit.
 */

import { join } from "node:path";
import { linkInWords } from "../../shared/api/cleaning/link-targets.ts";
import type { Package, Tombstone } from "../../shared/api/packages.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { ERROR_CODES, EXIT, FirnError, hasCode } from "../../shared/errors.ts";
import { inParallel } from "../../shared/parallel.ts";
import { say } from "../terminal/output.ts";
import { coldAdvice } from "./cold-advice.ts";
import { getUnderId } from "./fetch.ts";
import type { GetOptions } from "./options.ts";

/**
 * The order in which exit codes win. "Not yet" comes before "no", so that a script that retries on 3 gets all that
 * there is to get. But if a file is lost, "not yet" is dropped, since a retry would not bring it.
 */
const WORST_FIRST = [EXIT.error, EXIT.notYet, EXIT.no];

const RECALLS_AT_ONCE = 8;

async function packageOrTombstone(client: FirnClient, id: string): Promise<Package | Tombstone> {
  try {
    return await client.package(id);
  } catch (error) {
    if (hasCode(error, "deleted")) return error.facts.tombstone as Tombstone;
    throw error;
  }
}

/** The packages to fetch, nearest first. Names the links that lead to nothing that can be fetched. */
async function chainOf(client: FirnClient, id: string): Promise<{ ids: Set<string>; restricted: boolean }> {
  const root = await packageOrTombstone(client, id);
  const chain = { ids: new Set([root.id]), restricted: false };
  const reached = new Set([root.id]);
  for (const next of reached) {
    const { links } = next === root.id ? root : await packageOrTombstone(client, next);
    for (const link of links.filter(({ type }) => type !== "references")) {
      if (link.package !== undefined) {
        reached.add(link.package);
        if (link.type === "derived-from") chain.ids.add(link.package);
      } else if (link.restricted) {
        say(`firn: Not fetched: ${next} ${linkInWords(link)}. Ask the owner of ${next} about it.`);
        chain.restricted = true;
      } else if (link.type === "derived-from") {
        say(`Not fetched: ${next} ${linkInWords(link)}, which is outside this archive.`);
      }
    }
  }
  return chain;
}

/** Goes on past a package that fails, and returns the worst exit code. */
export async function getWithSources(client: FirnClient, id: string, options: GetOptions): Promise<number> {
  const { ids, restricted } = await chainOf(client, id);
  const exits = new Set<number>(restricted ? [EXIT.no] : []);
  let anyLost = false;
  const failed = (one: string, error: FirnError): void => {
    say(`firn: Not fetched${error.code === "deleted" ? "" : ` in full: ${one}`}: ${error.message}`);
    exits.add(ERROR_CODES[error.code].exit);
    anyLost ||= error.code === "mismatch";
  };
  /** Returns whether any of its files were left cold. */
  const fetchOne = async (one: string, wait: boolean): Promise<boolean> => {
    try {
      const { cold, failure } = await getUnderId(client, one, [], { ...options, wait });
      if (failure) failed(one, failure);
      if (cold && !options.wait)
        say(coldAdvice({ cold }, [one], { ...options, directory: join(options.directory, one) }));
      return cold !== undefined;
    } catch (error) {
      if (!(error instanceof FirnError) || ["disk-full", "unavailable"].includes(error.code)) throw error;
      failed(one, error);
      return false;
    }
  };
  const cold: string[] = [];
  for (const one of ids) {
    const leftCold = await fetchOne(one, false);
    if (leftCold) cold.push(one);
  }
  // Side by side, since each recall takes hours.
  await inParallel(cold, RECALLS_AT_ONCE, async (one) => {
    const leftCold = options.wait ? await fetchOne(one, true) : true;
    if (leftCold) exits.add(EXIT.notYet);
  });
  if (anyLost) exits.delete(EXIT.notYet);
  return WORST_FIRST.find((exit) => exits.has(exit)) ?? EXIT.done;
}
