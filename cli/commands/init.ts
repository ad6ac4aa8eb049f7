import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Command } from "commander";
import { TEMPLATE } from "../../shared/description/template.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { descriptionFilesIn } from "../archive/description.ts";
import { makeFolder } from "../local/files.ts";
import { examples, print, say } from "../terminal/output.ts";

async function init(folder: string): Promise<void> {
  const [present] = descriptionFilesIn(folder);
  if (present && /^firn\./i.test(basename(present)))
    throw new FirnError("conflict", `${present} is there already, and was left as it is. Edit that file.`);
  const path = join(folder, "firn.yaml");
  try {
    makeFolder(folder);
    writeFileSync(path, TEMPLATE, { flag: "wx" });
  } catch (cause) {
    throw new FirnError("invalid", `Cannot write ${path}: ${messageOf(cause)}`, { cause });
  }
  await print(path);
  say(`Fill it in, and \`firn archive\` will read it${present ? ` instead of ${present}` : ""}.`);
}

export function register(program: Command): void {
  program
    .command("init")
    .description("write firn.yaml, a template for a package's description")
    .argument("[DIR]", "the folder that will be archived", ".")
    .addHelpText("after", examples("firn init run7"))
    .action(init);
}
