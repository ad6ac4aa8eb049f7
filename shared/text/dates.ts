/** Dates as people write them. Date.parse guesses, differently in each engine, and date libraries want the format told. */

import { FirnError } from "../errors.ts";
import { printable } from "../names/escape.ts";
import { parseDuration } from "../units.ts";

const MONTHS = "january february march april may june july august september october november december".split(" ");
const TIME = /(?:t|,?\s+)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*(?:z|utc|([+-])(\d\d):?(\d\d)?)?$/;

const monthNumber = (name: string): number => MONTHS.findIndex((month) => month.startsWith(name)) + 1;

/** The year, month and day, not yet checked for range. Undefined if the text has none of the known forms. */
function dayOf(text: string, typed: string): number[] | undefined {
  const yearFirst = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text) ?? /^(\d{4})()(\d\d)(\d\d)$/.exec(text);
  if (yearFirst) {
    const [, year, , month, day] = yearFirst;
    return [year, month, day].map(Number);
  }
  const [, day, month, year] = /^(\d\d?)(?:st|nd|rd|th|\.)?[ -]([a-z]{3,})\.?,?[ -](\d{4})$/.exec(text) ?? [];
  if (month) return [Number(year), monthNumber(month), Number(day)];
  const monthFirst = /^([a-z]{3,})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})$/.exec(text);
  if (monthFirst) {
    const [, month = "", day, year] = monthFirst;
    return [Number(year), monthNumber(month), Number(day)];
  }
  const yearLast = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})$/.exec(text);
  if (!yearLast) return undefined;
  const [, firstText, separator, secondText, yearText] = yearLast;
  const [first, second, last] = [firstText, secondText, yearText].map(Number) as [number, number, number];
  // Nobody puts the month first and writes dots.
  if (separator === "." || first > 12 || first === second) return [last, second, first];
  if (second > 12) return [last, first, second];
  const [a, b] = [MONTHS[second - 1], MONTHS[first - 1]];
  throw new FirnError("invalid", `"${typed}" could be in ${a} or in ${b}. Write the date as yyyy-mm-dd.`);
}

/** An instant in ISO 8601. A day alone means its start, and a time without a zone is in UTC. */
export function parseDate(typed: string): string {
  const text = typed.trim().toLowerCase().slice(0, 100);
  const [time = "", hours, minutes, seconds, sign, zoneHours, zoneMinutes] = TIME.exec(text) ?? [];
  const [year = 0, month = 0, day = 0] = dayOf(text.slice(0, text.length - time.length), printable(typed)) ?? [];
  const [h = 0, m = 0, s = 0, zh = 0, zm = 0] = [hours, minutes, seconds, zoneHours, zoneMinutes].map((part) =>
    Number(part ?? 0),
  );
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day || h > 23 || m > 59 || s >= 61) {
    throw new FirnError("invalid", `"${printable(typed.slice(0, 100))}" is not a date. Write it as yyyy-mm-dd.`);
  }
  const offsetMinutes = (sign === "-" ? -1 : 1) * (zh * 60 + zm);
  return new Date(date.getTime() + Math.round(((h * 60 + m - offsetMinutes) * 60 + s) * 1000)).toISOString();
}

const CALENDAR_SPAN = /^(\d{1,6}(?:\.\d+)?)\s*(?:(y|years?)|mo|months?)$/;
const LATEST_DEADLINE = Date.UTC(9999, 0);

/** The same day and time, whole months later. If that month lacks the day, the first of the next, so no span falls short. */
export function addMonths(time: number, months: number): number {
  const date = new Date(time);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months);
  if (date.getUTCDate() !== day) date.setUTCDate(1);
  return date.getTime();
}

/** When a span that begins now ends. Undefined if the text is not a span. */
function endOfSpan(text: string, now: number): number | undefined {
  const [, count, inYears] = CALENDAR_SPAN.exec(text) ?? [];
  if (count === undefined)
    return /^\d{1,6}(\.\d+)?\s*[a-z]{1,3}$/.test(text) ? now + parseDuration(text) * 1000 : undefined;
  const months = Math.min(Number(count) * (inYears ? 12 : 1), 12 * 9999);
  const [whole, next] = [addMonths(now, Math.floor(months)), addMonths(now, Math.ceil(months))];
  return whole + (next - whole) * (months % 1);
}

/** A date, or a time from now such as 30d, 6mo or 10y. Months and years are those of the calendar, in UTC. */
export function parseDeadline(typed: string, now: number): string {
  const end = endOfSpan(typed.trim().toLowerCase(), now);
  return end === undefined ? parseDate(typed) : new Date(Math.min(end, LATEST_DEADLINE)).toISOString();
}
