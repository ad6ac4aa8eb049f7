/** Parsers of the values that options and arguments take. */

import { InvalidArgumentError } from "commander";

export function wholeNumber(most: number): (typed: string) => number {
  return (typed) => {
    if (/^\d+$/.test(typed) && Number(typed) >= 1 && Number(typed) <= most) return Number(typed);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  };
}

/** For an option that may be given again and again. */
export const repeatable = (typed: string, earlier: string[] = []): string[] => [...earlier, typed];
