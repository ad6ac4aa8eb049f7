/** What a bag holds on disk. Only these files are ever opened: a manifest's name is just looked up among them. */

import { isUtf8 } from "node:buffer";
import { statSync } from "node:fs";
import { escapeText, isPlainName, unescapeName } from "../../shared/names/escape.ts";
import { joinPath, pathBelow } from "../../shared/names/paths.ts";
import { decodeText } from "../../shared/text/decode.ts";
import { toDisk } from "../local/paths.ts";
import type { LocalEntry } from "../source/files.ts";
import { realPath } from "../source/roots.ts";
import { walk } from "../source/walk.ts";

export interface BagFile {
  /** Escaped, and relative to the bag. */
  path: string;
  disk: string | Buffer;
  size: number;
  isLink: boolean;
  /** The digests that manifests give for it. */
  listedDigests: { manifest: string; digest: string }[];
}

export interface Findings {
  faults: string[];
  warnings: string[];
}

export const isPayload = (path: string): boolean => path.startsWith("data/");

/** All below an escaped folder, in list order, with paths relative to it. No link below it is followed. */
export function* entriesBelow(disk: string, onOther: (disk: string, what: string) => void): Generator<LocalEntry> {
  const roots = new Map([["bag", { disk, whole: true, named: true }]]);
  for (const { entry } of walk(roots, { excludes: () => false, onLeftOut: onOther })) {
    const path = pathBelow("bag", entry.path);
    if (path) yield { ...entry, path };
  }
}

function resolved(disk: string): string | undefined {
  try {
    return realPath(disk);
  } catch {
    return undefined;
  }
}

/** Equal for names that differ only in Unicode normalisation, or in being UTF-8 or Windows-1252. */
function looseKey(path: string): string {
  if (isPlainName(path)) return path;
  const bytes = unescapeName(path);
  return escapeText(decodeText(bytes, isUtf8(bytes) ? "utf-8" : "windows-1252").normalize());
}

export class Contents {
  readonly files = new Map<string, BagFile>();
  /** Null where several files have the key. */
  readonly #byLooseKey = new Map<string, BagFile | null>();

  constructor(root: string, { faults, warnings }: Findings) {
    const realRoot = resolved(root) ?? root;
    let hasPayloadFolder = false;
    for (const { path, type, size } of entriesBelow(root, (disk, what) => faults.push(`${disk} is ${what}.`))) {
      const disk = joinPath(root, path);
      if (type === "directory") hasPayloadFolder ||= path === "data";
      else if (type === "file") this.#add({ path, disk: toDisk(disk), size, isLink: false, listedDigests: [] });
      else {
        const target = resolved(disk);
        if (target === undefined || pathBelow(realRoot, target) === undefined) {
          faults.push(
            `${path} is a symbolic link that leads ${target ? "out of the bag" : "nowhere"}. It was not read.`,
          );
          continue;
        }
        const found = statSync(toDisk(target));
        if (found.isFile())
          this.#add({ path, disk: toDisk(target), size: found.size, isLink: true, listedDigests: [] });
        else warnings.push(`${path} is a symbolic link, but not to a file, so it is not followed.`);
      }
    }
    if (!hasPayloadFolder) faults.push("The folder data is missing.");
  }

  /** The file of that escaped path, or else the only one whose name reads the same. */
  find(path: string): BagFile | undefined {
    const key = looseKey(path);
    return this.files.get(path) ?? this.files.get(key) ?? this.#byLooseKey.get(key) ?? undefined;
  }

  #add(file: BagFile): void {
    this.files.set(file.path, file);
    const key = looseKey(file.path);
    if (key !== file.path) this.#byLooseKey.set(key, this.#byLooseKey.has(key) ? null : file);
  }
}
