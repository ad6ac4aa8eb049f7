import { InvalidArgumentError, Option } from "commander";
import type { Tier } from "../../shared/api/files.ts";

const TIERS: Tier[] = ["bulk", "standard", "expedited"];

/** AWS writes the tiers with a capital, so any letter case is taken. */
export function tierOption(description: string): Option {
  return new Option("--tier <TIER>", description).choices(TIERS).argParser((typed) => {
    const tier = TIERS.find((name) => name === typed.toLowerCase());
    if (!tier) throw new InvalidArgumentError(`Choose from ${TIERS.join(", ")}.`);
    return tier;
  });
}
