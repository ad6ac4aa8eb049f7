import { Option } from "commander";
import { At } from "../../shared/api/files.ts";
import { FirnError } from "../../shared/errors.ts";

function parseAt(typed: string): string {
  // A time without a zone is in UTC, like the times that the command prints.
  const time = typed.replace(" ", "T").replace(/(T\d\d:\d\d)(?=$|[Z+-])/, "$1:59");
  const at = At.safeParse(time).data ?? At.safeParse(`${time}Z`).data;
  if (!at)
    throw new FirnError("invalid", `--at takes a day or a time, such as 2026-03-01 or 2026-03-01T12:00, not ${typed}.`);
  // What was sealed within the second that is named counts.
  return typed.includes(".") ? at : at.replace(".000Z", ".999Z");
}

export function atOption(): Option {
  return new Option(
    "--at <DATE>",
    "as it was at this time, or at the end of this day (UTC); an id stands for its series",
  )
    .argParser(parseAt)
    .conflicts(["search", "catalog", "withSources"]);
}
