import type { Command } from "commander";
import { addJobs } from "../front-ends/slk/jobs.ts";
import { addListSearch } from "../front-ends/slk/list.ts";
import { addMetadataHelpers } from "../front-ends/slk/metadata.ts";
import { addQuestions } from "../front-ends/slk/questions.ts";
import { addSearchHelpers } from "../front-ends/slk/search.ts";
import { refuseCommands } from "../front-ends/slk/syntax.ts";
import { examples } from "../terminal/output.ts";

const OTHERS = {
  recall: "Use `firn recall`, which also prints the job's id and does not wait.",
  recall_needed: "Use `firn status --is online`.",
  retrieve: "Use `firn get`.",
  gen_search_query: "Use `firn search --where`.",
  "job_exists job_queue job_report": "Use `firn jobs`.",
  "group_files_by_tape gfbt tape_barcode tape_exists tape_id tape_status":
    "Firn has no tapes. `firn recall` groups files by volume itself.",
  mkdir: "A folder is made when something is archived into it, as by `firn archive --to`.",
  metadata: "Use `firn meta show`.",
  "size resource_path resource_permissions resource_type": "Use `firn ls -l`.",
  "session hostname": "Use `firn whoami`.",
  version: "Use `firn --version`.",
};

export function register(program: Command): void {
  const helpers = program
    .command("slk_helpers")
    .description("take the commands of slk_helpers, for existing scripts")
    .addHelpText("after", "\nExits with 0 for yes, 1 for no, 2 for an error, and 3 if it is worth trying again later.")
    .addHelpText(
      "after",
      examples("firn slk_helpers is_on_tape -R /arch/ab0123", "firn slk_helpers checksum -t sha512 /arch/ab0123/a.nc"),
    );
  for (const add of [addQuestions, addJobs, addSearchHelpers, addListSearch, addMetadataHelpers]) add(helpers);
  refuseCommands(helpers, OTHERS);
}
