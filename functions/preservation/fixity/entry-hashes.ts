/** Hashes of a package's entry list, by which the table and the listings are compared in bounded memory. */

import type { RunningHash } from "../../../shared/checksums/resumable.ts";
import { resumeHash } from "../../../shared/checksums/resumable.ts";
import { digestLine } from "../../../shared/format/entries.ts";
import type { StoredEntry } from "../../core/format/stored-entry.ts";

/** One way to turn entries into the bytes that are hashed. */
export type Rendering = (entries: StoredEntry[]) => string | Uint8Array;

/** By the name of the rendering: a SHA-256, or a hash's saved state. */
export type Hashes = Record<string, string>;

const locationLine = ({ from, volume, offset, checksums, mime }: StoredEntry): string =>
  `${JSON.stringify([from, volume, offset, checksums, mime])}\n`;

/** `digest` is the package's own; `locations` covers what that leaves out. */
export const ENTRY_RENDERINGS: Record<string, Rendering> = {
  digest: (entries) => entries.map(digestLine).join(""),
  locations: (entries) => entries.map(locationLine).join(""),
};

export interface EntryHasher {
  add(entries: StoredEntry[]): void;
  save(): Hashes;
  finish(): Hashes;
}

/** Returns undefined if the saved hash states cannot be resumed. The caller must then start from the first entry. */
export async function entryHasher(
  renderings: Record<string, Rendering>,
  saved: Hashes = {},
): Promise<EntryHasher | undefined> {
  const parts: { name: string; render: Rendering; hash: RunningHash }[] = [];
  for (const [name, render] of Object.entries(renderings)) {
    const hash = await resumeHash("sha256", saved[name]);
    if (!hash) return undefined;
    parts.push({ name, render, hash });
  }
  return {
    add(entries) {
      for (const { render, hash } of parts) hash.update(render(entries));
    },
    save: () => Object.fromEntries(parts.map(({ name, hash }) => [name, hash.save() ?? ""])),
    finish: () => Object.fromEntries(parts.map(({ name, hash }) => [name, hash.finish()])),
  };
}
