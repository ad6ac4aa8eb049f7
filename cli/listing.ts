import { formatMtime } from "../shared/units.ts";
import { print, printJson, say } from "./terminal.ts";

interface ListFormat<T> {
  json: boolean | undefined;
  describe(item: T): string | string[];
  /** What to tell a person when the list is empty. */
  none: string;
}

/** Prints a list page by page, as it arrives. */
export async function printList<T>(pages: AsyncIterable<T[]>, { json, describe, none }: ListFormat<T>): Promise<void> {
  let empty = true;
  for await (const items of pages) {
    empty = false;
    await (json ? printJson(items) : print(items.flatMap(describe)));
  }
  if (empty && !json) say(none);
}

/** One of the API's ISO times, written as a file's time is. */
export function formatInstant(iso: string): string {
  return formatMtime(Date.parse(iso) / 1000);
}
