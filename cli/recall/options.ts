import { InvalidArgumentError, Option } from "commander";
import type { Tier } from "../../shared/api/files.ts";

const TIERS: Tier[] = ["bulk", "standard", "expedited"];

/** AWS writes the tiers with a capital, so any letter case is taken. */
export function tierOption(description: string): Option {
  return new Option("--tier <tier>", description).choices(TIERS).argParser((typed) => {
    const tier = TIERS.find((name) => name === typed.toLowerCase());
    if (!tier) throw new InvalidArgumentError(`Choose from ${TIERS.join(", ")}.`);
    return tier;
  });
}

export function wholeNumber(most: number): (typed: string) => number {
  return (typed) => {
    if (/^\d+$/.test(typed) && Number(typed) >= 1 && Number(typed) <= most) return Number(typed);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  };
}
