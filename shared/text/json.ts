import { FirnError } from "../errors.ts";
import { MAX_JSON_DEPTH } from "../limits.ts";

function isTooDeep(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth > MAX_JSON_DEPTH || Object.values(value).some((inner) => isTooDeep(inner, depth + 1));
}

/** JSON.parse takes any nesting, but JSON.stringify and all else that walks the value would overflow the stack. */
export function checkJsonDepth(value: unknown, what: string): void {
  if (isTooDeep(value, 1))
    throw new FirnError("too-large", `${what} nests more than ${MAX_JSON_DEPTH} levels of JSON.`);
}

/** Whether parsed JSON or YAML is a mapping, and no list or null. */
export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
