import fc from "fast-check";
import { expect, it } from "vitest";
import { parseDate, parseDeadline } from "../../shared/text/dates.ts";

it("reads a day in each of its usual spellings", () => {
  const days = fc.date({ min: new Date("1900-01-01"), max: new Date("2999-12-31"), noInvalidDate: true });
  const check = (date: Date) => {
    const [y, m, d] = date.toISOString().slice(0, 10).split("-");
    const month = date.toLocaleString("en-US", { month: "long", timeZone: "UTC" });
    const spellings = [
      `${y}-${m}-${d}`,
      ` ${y}/${+m}/${+d} `,
      `${y}${m}${d}`,
      `${d}.${m}.${y}`,
      `${+d} ${month} ${y}`,
      `${d}-${month.slice(0, 3).toUpperCase()}-${y}`,
      `${month} ${+d}, ${y}`,
    ];
    for (const text of spellings) expect(parseDate(text)).toBe(`${y}-${m}-${d}T00:00:00.000Z`);
    expect(parseDate(date.toISOString())).toBe(date.toISOString());
  };
  fc.assert(fc.property(days, check), { seed: 4, numRuns: 100 });
});

it("says what is ambiguous or impossible, and reads what is not", () => {
  expect(() => parseDate("01/02/2030")).toThrow(/could be in february or in january/);
  for (const text of ["2030-02-30", "2030-13-01", "soon", "", "2030-01-01 25:00"])
    expect(() => parseDate(text)).toThrow(/not a date/);
  expect(parseDate("12/31/2030")).toBe(parseDate("31/12/2030"));
  expect(parseDate("2030-01-01 02:30+01:00")).toBe("2030-01-01T01:30:00.000Z");
  expect(parseDeadline("30d", 0)).toBe("1970-01-31T00:00:00.000Z");
});

it.each([
  ["2026-12-21T09:30", "10y", "2036-12-21T09:30"],
  ["2027-03-01T00:00", "1y", "2028-03-01T00:00"],
  ["2028-02-29T12:00", "1 Year", "2029-03-01T12:00"],
  ["2028-02-29T12:00", "4 years", "2032-02-29T12:00"],
  ["2027-01-31T12:00", "1mo", "2027-03-01T12:00"],
  ["2027-01-15T00:00", "1.5y", "2028-07-15T00:00"],
  ["2027-02-01T00:00", "0.5 months", "2027-02-15T00:00"],
  ["2027-01-15T00:00", "6m", "2027-01-15T00:06"],
  ["2027-01-15T00:00", "999999y", "9999-01-01T00:00"],
])("counts by the calendar: %s and %s is %s", (now, span, end) => {
  expect(parseDeadline(span, Date.parse(`${now}Z`))).toBe(`${end}:00.000Z`);
});
