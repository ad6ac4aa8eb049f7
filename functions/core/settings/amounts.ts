import { z } from "zod";
import { messageOf } from "../../../shared/errors.ts";
import { parseDuration, parseSize } from "../../../shared/units.ts";

/** A number, or text with a unit. Parsing twice changes nothing, since the stack hands parsed settings to the functions. */
function amount(parse: (text: string) => number): z.ZodType<number, string | number> {
  return z.union([z.number().min(0), z.string()]).transform((value, context) => {
    try {
      return typeof value === "number" ? value : parse(value);
    } catch (error) {
      context.issues.push({ code: "custom", message: messageOf(error), input: value });
      return z.NEVER;
    }
  });
}

export const Seconds = amount(parseDuration);
export const Bytes = amount(parseSize);
