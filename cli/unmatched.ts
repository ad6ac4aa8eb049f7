import { EXIT } from "../shared/errors.ts";
import { shellWord } from "../shared/shell.ts";
import { say } from "./terminal.ts";

/** Names each pattern that selected nothing, and makes the exit code "no". `lister` is the command that lists the target. */
export function sayUnmatched(patterns: Iterable<string>, target: string, lister = "firn ls -R"): void {
  for (const pattern of patterns) {
    say(`firn: Nothing matches ${shellWord(pattern)}. \`${lister} ${shellWord(target)}\` shows what is there.`);
    process.exitCode = EXIT.no;
  }
}
