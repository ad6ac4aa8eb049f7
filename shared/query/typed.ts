/** Queries as people type them, turned into the JSON language. */

import { FirnError } from "../errors.ts";
import { foldField, numberIn, type Scalar } from "../metadata/fields.ts";
import { printable } from "../names/escape.ts";
import { checkJsonDepth } from "../text/json.ts";
import { parseSize } from "../units.ts";
import { jsonProblem } from "./json-problem.ts";
import { globToRegex } from "./name-pattern.ts";
import { TIME_FIELDS } from "./parse.ts";

export type JsonQuery = Record<string, unknown>;

const OPERATORS: Record<string, string> = {
  "=": "$eq",
  "==": "$eq",
  "!=": "$ne",
  "<": "$lt",
  "<=": "$lte",
  ">": "$gt",
  ">=": "$gte",
  "~": "$regex",
  "=~": "$regex",
};

export function parseJsonQuery(text: string): JsonQuery {
  let query: JsonQuery;
  try {
    query = JSON.parse(text);
  } catch (cause) {
    throw new FirnError("invalid", printable(`The query is not JSON: ${jsonProblem(text)}`), { cause });
  }
  checkJsonDepth(query, "The query");
  return query;
}

function operandOf(field: string, text: string): Scalar {
  if (field === "resources.size") return parseSize(text);
  // Eight digits are a day, as in 20260115; other numbers are seconds since 1970.
  if (TIME_FIELDS.includes(field) && /^\d{8}$/.test(text)) return text;
  return numberIn(text) ?? text;
}

/** Reads FIELD OPERATOR VALUE, as in resources.size>1G. A value in quotes is text, with its spaces. */
export function parseCondition(typed: string): JsonQuery {
  const [, name = "", sign = "", rest = ""] = /^([^=!<>~]*)(=[=~]?|!=|[<>]=?|~)(.*)$/s.exec(typed) ?? [];
  const [field, value, operator] = [foldField(name.trim()), rest.trim(), OPERATORS[sign]];
  if (!operator || field === "" || value === "" || (operator !== "$regex" && /^[<>=]/.test(value))) {
    throw new FirnError(
      "invalid",
      printable(
        `"${typed}" is not a condition. Write a field, one of = != < <= > >= ~, and a value, all in quotes for the shell: 'resources.size>1G'.`,
      ),
    );
  }
  const text = /^(["'])(.*)\1$/s.exec(value)?.[2];
  if (operator === "$regex") return { [field]: { $regex: text ?? value } };
  const operand = text !== undefined && field !== "resources.size" ? text : operandOf(field, text ?? value);
  // A column of text holds 1.10 or 1e3 as it was spelled, which the number alone would not find.
  if (
    typeof operand === "number" &&
    numberIn(value) === operand &&
    String(operand) !== value &&
    /^\$(eq|ne)$/.test(operator)
  )
    return { [field]: { [operator === "$eq" ? "$in" : "$nin"]: [operand, value] } };
  return { [field]: { [operator]: operand } };
}

export interface TypedQuery {
  /** JSON if it starts with "{", and otherwise plain words. */
  text?: string;
  name?: string;
  under?: string;
  where?: string[];
}

/** All of its parts must hold. With none, it finds every file. */
export function buildQuery({ text = "", name, under, where = [] }: TypedQuery): JsonQuery {
  const parts = where.map(parseCondition);
  if (text.trim() !== "") parts.push(text.trimStart().startsWith("{") ? parseJsonQuery(text) : { $text: text });
  if (name !== undefined) parts.push({ "resources.name": { $regex: globToRegex(name) } });
  if (under !== undefined) parts.push({ path: { $gte: under } });
  return parts.length > 1 ? { $and: parts } : (parts[0] ?? {});
}
