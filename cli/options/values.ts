/** Parsers of the values that options and arguments take. */

import { InvalidArgumentError, Option } from "commander";
import type { Tier } from "../../shared/api/files.ts";

export function wholeNumber(max: number): (typed: string) => number {
  return (typed) => {
    if (/^\d+$/.test(typed) && Number(typed) >= 1 && Number(typed) <= max) return Number(typed);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${max}.`);
  };
}

/** For an option that may be given again and again. */
export const repeatable = (typed: string, earlier: string[] = []): string[] => [...earlier, typed];

const TIERS: Tier[] = ["bulk", "standard", "expedited"];

/** AWS writes the tiers with a capital, so any letter case is taken. */
export function tierOption(description: string): Option {
  return new Option("--tier <TIER>", description).choices(TIERS).argParser((typed) => {
    const tier = TIERS.find((name) => name === typed.toLowerCase());
    if (!tier) throw new InvalidArgumentError(`Choose from ${TIERS.join(", ")}.`);
    return tier;
  });
}
