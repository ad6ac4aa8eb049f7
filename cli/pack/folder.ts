/** Creates and removes a pack's files in an order that keeps an unfinished pack from looking whole. */

import { hash, randomUUID } from "node:crypto";
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { FirnError } from "../../shared/errors.ts";
import { makeFolder } from "../local/files.ts";
import { LISTINGS, PACK_FILE, UNFINISHED } from "./format.ts";

const CONTENTS: string[] = ["volumes", ...LISTINGS];
const WORK_FOLDER = new RegExp(`^${UNFINISHED}[0-9a-f-]{36}$`);
const SOURCE_MARK = "source-";

export function syncFolder(folder: string): void {
  // Windows cannot open a folder, and commits a rename by itself.
  if (process.platform === "win32") return;
  const file = openSync(folder, "r");
  try {
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}

/** A new file that is on the disk once `fill` has returned. */
export async function writeSynced<T>(path: string, fill: (file: number) => Promise<T> | T): Promise<T> {
  const file = openSync(path, "wx");
  try {
    const result = await fill(file);
    fsyncSync(file);
    return result;
  } finally {
    closeSync(file);
  }
}

const remove = (path: string): void => rmSync(path, { recursive: true, force: true });

/** Removes what Firn wrote, and the folder if that was all. The pack stops looking whole before any of it goes. */
export function deletePack(folder: string): void {
  const work = readdirSync(folder).filter((name) => WORK_FOLDER.test(name));
  for (const name of [PACK_FILE, ...CONTENTS, ...work]) remove(join(folder, name));
  if (readdirSync(folder).length === 0) rmdirSync(folder);
}

/**
 * A pack is made in a folder of this run's own, inside its final one. A later run for the same source removes that
 * folder, so an earlier run that is still alive fails, and cannot mix its files in.
 */
export class WorkFolder {
  readonly name = UNFINISHED + randomUUID();
  readonly path: string;
  readonly #folder: string;
  readonly #isNew: boolean;
  #tookOver = false;

  constructor(folder: string) {
    this.#folder = folder;
    this.#isNew = makeFolder(folder);
    const wasBegun = this.#others().length > 0;
    const stranger = readdirSync(folder).find(
      (name) => !WORK_FOLDER.test(name) && !(wasBegun && CONTENTS.includes(name)),
    );
    if (stranger) throw new FirnError("conflict", `${folder} holds ${stranger}. Pack into a new or empty folder.`);
    this.path = join(folder, this.name);
    makeFolder(join(this.path, "volumes"));
  }

  /** Clears away what an earlier run left, if that was packing the same source. */
  takeOver(source: string): void {
    const mark = SOURCE_MARK + hash("sha256", source).slice(0, 16);
    const others = this.#others();
    if (others.some((other) => readdirSync(other).some((name) => name.startsWith(SOURCE_MARK) && name !== mark))) {
      const advice = "Finish it with the command that began it, remove it, or pack into another folder.";
      throw new FirnError("conflict", `${this.#folder} holds an unfinished pack of another source.\n${advice}`);
    }
    writeFileSync(join(this.path, mark), "");
    others.forEach(remove);
    if (existsSync(join(this.#folder, PACK_FILE))) {
      throw new FirnError("conflict", `Another run has just finished a pack in ${this.#folder}.`);
    }
    this.#tookOver = true;
    for (const name of CONTENTS) remove(join(this.#folder, name));
  }

  publish(): void {
    syncFolder(join(this.path, "volumes"));
    for (const name of CONTENTS) renameSync(join(this.path, name), join(this.#folder, name));
    syncFolder(this.#folder);
    renameSync(join(this.path, PACK_FILE), join(this.#folder, PACK_FILE));
    remove(this.path);
    syncFolder(this.#folder);
    if (this.#isNew) syncFolder(dirname(this.#folder));
  }

  /** Gives the room back after a failure. */
  abandon(): void {
    if (!existsSync(this.path)) return;
    if (this.#tookOver && !existsSync(join(this.#folder, PACK_FILE))) {
      for (const name of CONTENTS) remove(join(this.#folder, name));
    }
    remove(this.path);
    if (this.#isNew && readdirSync(this.#folder).length === 0) rmdirSync(this.#folder);
  }

  #others(): string[] {
    const names = readdirSync(this.#folder).filter((name) => WORK_FOLDER.test(name) && name !== this.name);
    return names.map((name) => join(this.#folder, name));
  }
}
