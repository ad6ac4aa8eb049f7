/** Finds the files that were only moved, by sorting lists that need not fit in memory. */

import { inBatches } from "../format/entries.ts";
import { compareText } from "../names/paths.ts";
import type { GoneFile } from "./changes.ts";
import type { PlannedEntry } from "./plan.ts";
import { numberKey, sorted } from "./sort.ts";
import { inGroups, type List, recordsOf, type Source, type SourceEntry } from "./source.ts";

type NewList = Source<SourceEntry>["newList"];

/** A file that would be sent, with its place in the list. */
type Candidate<E> = E & { place: number };

const stampOf = ({ size, mtime }: GoneFile): string => `${size} ${mtime} `;
const contentOf = (file: GoneFile): string => `${stampOf(file)}${file.sha256}`;

function* candidatesIn<E extends SourceEntry>(steps: List<PlannedEntry<E>>): Generator<Candidate<E>> {
  let place = 0;
  for (const { entry, skipped } of recordsOf(steps.read())) {
    if (!skipped && entry.type === "file" && entry.link === undefined) yield { ...entry, place };
    place++;
  }
}

/** Those candidates that have the size and mtime of a gone file. Only they are worth hashing. */
function* withGoneStamp<E extends SourceEntry>(candidates: Iterable<E>, gone: Iterator<GoneFile>): Generator<E> {
  let old = gone.next();
  for (const candidate of candidates) {
    while (!old.done && compareText(stampOf(old.value), stampOf(candidate)) < 0) old = gone.next();
    if (!old.done && stampOf(old.value) === stampOf(candidate)) yield candidate;
  }
}

/** A gone file serves one candidate. Two files with the same stored bytes would also share their tags. */
function* paired<E extends SourceEntry>(candidates: Iterable<E>, gone: Iterator<GoneFile>): Generator<E> {
  let old = gone.next();
  for (const candidate of candidates) {
    while (!old.done && compareText(contentOf(old.value), contentOf(candidate)) < 0) old = gone.next();
    if (old.done || contentOf(old.value) !== contentOf(candidate)) continue;
    yield { ...candidate, movedFrom: old.value.path };
    old = gone.next();
  }
}

interface MoveTools<E> {
  newList: NewList;
  hash(entry: E): Promise<string>;
  /** For each file, its SHA-256 if the service will lend its bytes. */
  ask(files: E[]): Promise<(string | null)[]>;
}

/** Gives the steps again, with each file skipped that has the size, mtime and SHA-256 of a gone one. */
export async function* markMoved<E extends SourceEntry>(
  steps: List<PlannedEntry<E>>,
  gone: List<GoneFile>,
  { newList, hash, ask }: MoveTools<E>,
): AsyncGenerator<PlannedEntry<E>[]> {
  const goneByContent = newList<GoneFile>();
  for (const file of sorted(recordsOf(gone.read()), contentOf, newList)) goneByContent.push(file);
  const hashed = newList<Candidate<E>>();
  for (const file of withGoneStamp(sorted(candidatesIn(steps), stampOf, newList), recordsOf(goneByContent.read()))) {
    hashed.push({ ...file, sha256: file.sha256 ?? (await hash(file)) });
  }
  const pairs = paired(sorted(recordsOf(hashed.read()), contentOf, newList), recordsOf(goneByContent.read()));
  const moved = newList<Pick<Candidate<SourceEntry>, "place" | "sha256" | "movedFrom">>();
  for await (const files of inBatches(inGroups(sorted(pairs, ({ place }) => numberKey(place), newList)))) {
    const stored = await ask(files);
    for (const [index, { place, sha256, movedFrom }] of files.entries()) {
      if (stored[index] === sha256) moved.push({ place, sha256, movedFrom });
    }
  }
  const moves = recordsOf(moved.read());
  let move = moves.next();
  let place = -1;
  for (const batch of steps.read()) {
    yield batch.map((step) => {
      place++;
      if (move.done || move.value.place !== place) return step;
      const { sha256, movedFrom } = move.value;
      move = moves.next();
      return { entry: { ...step.entry, sha256, movedFrom }, skipped: true };
    });
  }
}
