import type { Command } from "commander";
import type { Upload } from "../../shared/api/uploads.ts";
import { parseId } from "../../shared/names/ids.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { connect } from "../service/connect.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples, print } from "../terminal/output.ts";

function describe({ id, state, owner, updatedAt, totals, source, folder, failure }: Upload): string[] {
  const size = totals ? `  ${formatCount(totals.files, "file")}, ${formatSize(totals.bytes)}` : "";
  const why = failure ? `the last try failed: ${failure.message}`.split("\n") : [];
  return [
    `${id}  ${state}  ${owner}  ${formatInstant(updatedAt)}${size}`,
    ...[`from ${source} to ${folder}`, ...why].map((line) => `  ${line}`),
  ];
}

async function abort(typed: string[]): Promise<void> {
  const client = connect();
  // All are looked up first, so that a mistyped id stops the command before anything is removed.
  const ids = new Set<string>();
  for (const id of typed.map(parseId)) ids.add((await client.upload(id)).id);
  for (const id of ids) {
    await client.waitForJob((await client.abortUpload(id)).id);
    await print(`Aborted ${id}.`);
  }
}

export function register(program: Command): void {
  const uploads = program
    .command("uploads")
    .description("list unfinished uploads, or abort them")
    .option("--json", "print one JSON object for each upload")
    .addHelpText("after", examples("firn uploads", "firn uploads abort 20260115-run7"))
    .action(({ json }: { json?: boolean }) =>
      printList(connect().uploads(), { json, describe, none: "There are no unfinished uploads." }),
    );
  uploads
    .command("abort")
    .description("give up unfinished uploads, and remove what they have sent")
    .argument("<ID...>", "ids that `firn uploads` lists")
    .addHelpText("after", examples("firn uploads abort 20260115-run7"))
    .action(abort);
}
