import { type Command, Option } from "commander";
import type { Access, Share } from "../../shared/api/access.ts";
import { parseDeadline } from "../../shared/text/dates.ts";
import { formatInstant } from "../terminal/lists.ts";

export interface AccessOptions {
  public?: boolean;
  private?: boolean;
  groupReadable?: boolean;
  group?: string;
  embargo?: string | false;
}

/** Users and groups are named in lower case. */
export const parseName = (typed: string): string => typed.trim().toLowerCase();

export const parseWhen = (typed: string): string => parseDeadline(typed, Date.now());

export function addAccessOptions(command: Command): Command {
  return command
    .addOption(new Option("--public", "anyone may read it").conflicts(["private", "groupReadable"]))
    .addOption(new Option("--group-readable", "its group may read it").conflicts("private"))
    .option("--private", "only its owner and administrators may read it")
    .option("--group <NAME>", "its group, which may then read it unless --private or --public is given", parseName)
    .option("--embargo <DATE>", "keep it private until a date, or a time from now such as 2y", parseWhen);
}

/** Undefined if no flag was given. */
export function accessFrom(options: AccessOptions): Share | undefined {
  const { group, embargo } = options;
  const visibility = options.public
    ? "public"
    : options.private
      ? "private"
      : options.groupReadable || group
        ? "group"
        : undefined;
  return visibility || embargo !== undefined
    ? { visibility, group, embargoUntil: embargo === false ? null : embargo }
    : undefined;
}

export function describeAccess({ visibility, group, embargoUntil }: Access): string {
  const who =
    visibility === "group"
      ? `readable by the group ${group}`
      : `${visibility}${group ? `, in the group ${group}` : ""}`;
  return embargoUntil && Date.parse(embargoUntil) > Date.now()
    ? `${who}, under embargo until ${formatInstant(embargoUntil)} UTC`
    : who;
}
