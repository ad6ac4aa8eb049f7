/** What `firn archive` says about how an update stands to the version before it. */

import type { Package } from "../../shared/api/packages.ts";
import type { Succession } from "../../shared/api/series.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { losesReaders, stillToCome } from "../../shared/description/readers.ts";
import { shellWord } from "../../shared/text/messages.ts";
import type { Destination } from "../../shared/upload/open.ts";
import { describeAccess } from "../options/access.ts";
import { accessFlags, dateWord, shareOnwardCommand } from "../sharing/later-versions.ts";
import { formatInstant } from "../terminal/lists.ts";
import { say, warn } from "../terminal/output.ts";

async function warnOfLostReaders(
  client: FirnClient,
  pack: Package,
  { previous, continues, ruleProblem }: Succession,
  to: Destination,
): Promise<void> {
  // What this run's own flags did, or what holds unrelated files, is mended without touching the series' rule.
  const isOneOff = to.access !== undefined || !continues;
  // The package is sealed, so a failure to find its path must not fail the run.
  const byId = `firn share ${shellWord(pack.id)}`;
  const start = isOneOff ? byId : await shareOnwardCommand(client, pack.id).catch(() => `${byId} --later`);
  const which = isOneOff ? "it" : "it and later versions";
  const lines = [
    `Fewer people may read ${pack.id} than ${previous.id}: it is ${describeAccess(pack)}, and that is ${describeAccess(previous)}.`,
    ruleProblem,
    continues && "Those who may not read it still get the older files at its path.",
    `To share ${which} in the same way, run \`${start} ${accessFlags(previous, pack)}\`.`,
  ];
  warn(lines.filter(Boolean).join("\n"));
}

export async function reportSuccession(
  client: FirnClient,
  pack: Package,
  succession: Succession,
  to: Destination,
): Promise<void> {
  const { previous, continues, inheritsDescription, ruleProblem } = succession;
  if (!continues) say(`It has no file in common with ${previous.id}, so it inherits nothing from it.`);
  if (inheritsDescription) say(`It inherits the description of ${previous.id}.`);
  const hasInheritedEmbargo = pack.embargoUntil !== undefined && to.access?.embargoUntil === undefined;
  if (hasInheritedEmbargo || (pack.visibility !== "private" && to.access?.visibility === undefined))
    say(`Following its series, it is ${describeAccess(pack)}.`);
  if (losesReaders(previous, pack)) await warnOfLostReaders(client, pack, succession, to);
  else if (ruleProblem) warn(`${pack.id} is ${describeAccess(pack)}, against its series' rule. ${ruleProblem}`);
  const keepUntil = stillToCome(previous.keepUntil);
  if (keepUntil && keepUntil > (pack.keepUntil ?? "")) {
    warn(
      `${pack.id} is kept less long than ${previous.id}, which cannot be deleted before ${formatInstant(keepUntil)} UTC.\n` +
        `To keep it as long, run \`firn keep ${shellWord(pack.id)} --until ${dateWord(keepUntil)}\`.`,
    );
  }
}
