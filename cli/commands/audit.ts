import type { Command } from "commander";
import type { AuditEvent } from "../../shared/api/access.ts";
import { parseId } from "../../shared/names/ids.ts";
import { connect } from "../service/connect.ts";
import { formatInstant, printList } from "../terminal/lists.ts";
import { examples } from "../terminal/output.ts";

const describe = ({ at, actor, action, subject, detail }: AuditEvent): string =>
  `${formatInstant(at)}  ${actor}  ${action}  ${subject}${detail && `: ${detail}`}`;

export function register(program: Command): void {
  program
    .command("audit")
    .description("show who archived, shared, recalled and deleted what")
    .argument("[ID]", "one of your packages; an administrator can leave it out", parseId)
    .option("--json", "print one JSON object for each event")
    .addHelpText("after", examples("firn audit 20260115-run7"))
    .action((id: string | undefined, { json }: { json?: boolean }) =>
      printList(connect().access.audit(id), { json, describe, none: "Nothing has happened yet." }),
    );
}
