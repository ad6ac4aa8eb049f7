import type { SealResult } from "../../shared/api/series.ts";
import { losesReaders, stillToCome } from "../../shared/description/readers.ts";

/** Lines on how an update differs from what its uploader may expect. Empty for a package that is no update. */
export function successionNotes({ succession, ...pack }: SealResult): string {
  if (!succession) return "";
  const { previous, inheritsDescription, ruleProblem } = succession;
  const readers = pack.visibility === "group" ? `The group ${pack.group}` : "Everyone";
  const embargo = stillToCome(pack.embargoUntil);
  const keepUntil = stillToCome(previous.keepUntil);
  const notes = [
    inheritsDescription && `It inherits the description of ${previous.id}.`,
    pack.visibility !== "private" && `${readers} may read it${embargo ? ` from ${embargo.slice(0, 10)}` : ""}.`,
    losesReaders(previous, pack) && `Fewer people may read it than ${previous.id}. You can share it on its page.`,
    ruleProblem,
    keepUntil &&
      `Unlike ${previous.id}, it can be deleted before ${keepUntil.slice(0, 10)}. \`firn keep\` forbids that.`,
  ];
  return notes.map((note) => (note ? `${note}\n` : "")).join("");
}
