import { type Command, Option } from "commander";
import type { Status } from "../../shared/api/keeping.ts";
import { EXIT } from "../../shared/errors.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { atOption } from "../options/at.ts";
import { orSearch, parseSelection, searchOption, TARGET_HELP } from "../options/target.ts";
import { connect } from "../service/connect.ts";
import { formatInstant } from "../terminal/lists.ts";
import { examples, print, printJson } from "../terminal/output.ts";

const ANSWERS = {
  online: (status: Status): boolean => status.cold.files + status.recalling.files === 0,
  cold: (status: Status): boolean => status.notYetCold.files === 0,
};

interface Options {
  at?: string;
  is?: keyof typeof ANSWERS;
  json?: boolean;
}

function describe(status: Status): string[] {
  const notes = {
    recalled: status.until && `, until ${formatInstant(status.until)} UTC`,
    damaged: "; see `firn verify`",
  };
  const lines = (["online", "cold", "recalling", "recalled", "damaged"] as const).flatMap((state) => {
    const { files, bytes } = status[state];
    const note = state === "recalled" || state === "damaged" ? notes[state] : "";
    return files === 0 ? [] : `${state.padEnd(11)}${formatCount(files, "file")}, ${formatSize(bytes)}${note}`;
  });
  return lines.length > 0 ? lines : ["no files"];
}

export function register(program: Command): void {
  program
    .command("status")
    .description("show how much is online, cold, recalling and recalled")
    .argument("[TARGET]", TARGET_HELP)
    .argument("[PATTERN...]", "only these paths or globs")
    .addOption(searchOption())
    .addOption(atOption())
    .addOption(
      new Option(
        "--is <STATE>",
        "exit with 0 if all of it can be read now (online), or all that can go cold has (cold); else 1",
      ).choices(Object.keys(ANSWERS)),
    )
    .option("--json", "print one JSON object")
    .addHelpText("after", examples("firn status /arch/ab0123", "firn status 20260115-run7 --is cold && echo on ice"))
    .action(
      orSearch(async (target: string, patterns: string[], options: Options) => {
        const status = await connect().keeping.status({ ...parseSelection(target, patterns), at: options.at });
        if (options.is && !ANSWERS[options.is](status)) process.exitCode = EXIT.no;
        await (options.json ? printJson([status]) : print(describe(status)));
      }),
    );
}
