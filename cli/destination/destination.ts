import { hash } from "node:crypto";
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  type PathLike,
  readdirSync,
  renameSync,
  type Stats,
  unlinkSync,
} from "node:fs";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { joinPath, nameOf, parentOf, pathBelow } from "../../shared/names/paths.ts";
import { makeFolder } from "../local/files.ts";
import { fromArgument, fromDisk, toDisk } from "../local/paths.ts";
import type { Item } from "./plan.ts";

export const COLLISION_ADVICE = "Fetch it into another directory, or onto a file system that tells such names apart.";

const OWNER_ALL = 0o700;
const NEW_DIRECTORIES_KEPT = 4096;
/** On Windows a backslash separates folders, and a colon names a drive or a stream. */
const WINDOWS_SEPARATOR = /\\\\|:/;

const lookAt = (path: PathLike): Stats | undefined => lstatSync(path, { throwIfNoEntry: false });

function kindOf(found: Stats): string {
  if (found.isDirectory()) return "directory";
  return found.isSymbolicLink() ? "symbolic link" : "file";
}

/**
 * The directory that is written to, and the rules for what is in it already. No directory is ever replaced, so once
 * `inspect` has found that a path leads through no symbolic link, that stays true.
 */
export class Destination {
  readonly #root: string;
  readonly #overwrite: boolean;
  /** The last directory that was checked. Neither it nor any above it, up to the root, is a symbolic link. */
  #checkedDirectory = "";
  readonly #made = new Set<string>();
  #listed: { directory: string; names: Set<string> } | undefined;

  /** Makes the directory if it is missing. It may itself be a symbolic link, since the user named it. */
  constructor(directory: string, overwrite: boolean) {
    this.#root = fromArgument(directory);
    this.#overwrite = overwrite;
    try {
      makeFolder(directory);
    } catch (cause) {
      const reason = systemCode(cause) === "EEXIST" ? "it is not a directory" : messageOf(cause).split(",")[0];
      throw new FirnError("invalid", `Cannot write into ${directory}: ${reason}. Name another with -C.`, { cause });
    }
  }

  onDisk(output: string): string | Buffer {
    return toDisk(joinPath(this.#root, output));
  }

  /**
   * The path under which an entry is written until it is complete. It is the same in every run, so that a download can
   * resume. The package's id is hashed in, since a package may itself hold such partial files.
   */
  temporaryOutput(item: Item): string {
    const digest = hash("sha256", `${item.package}/${nameOf(item.output)}`);
    return joinPath(parentOf(item.output), `.firn-${digest.slice(0, 16)}.part`);
  }

  /** What is at an entry's place now. Call it before writing there: it throws if the way leads through a link. */
  inspect({ output }: Item): Stats | undefined {
    if (process.platform === "win32" && WINDOWS_SEPARATOR.test(output)) {
      throw new FirnError("invalid", "is not a name that Windows allows.");
    }
    this.#checkDirectory(parentOf(output));
    return lookAt(this.onDisk(output));
  }

  /** Whether this run made the entry's directory, so that nothing from an earlier one can be in it. */
  isInNewDirectory({ output }: Item): boolean {
    return this.#made.has(parentOf(output));
  }

  /** Throws unless what was found at an entry's place may give way to it. */
  checkReplaceable(item: Item, found: Stats): void {
    if (found.isDirectory()) {
      throw new FirnError("conflict", "is a directory here, which even --overwrite leaves alone. Move it away.");
    }
    if (!this.#isSpelledSo(item.output)) {
      throw new FirnError("conflict", `collides with a name here that is spelled otherwise. ${COLLISION_ADVICE}`);
    }
    if (!this.#overwrite) {
      throw new FirnError("conflict", `is already there as a different ${kindOf(found)}. --overwrite replaces it.`);
    }
  }

  /**
   * Makes a directory that its owner can write to, also if an earlier run left it read-only. Its real mode is set last.
   */
  makeDirectory(item: Item): void {
    const path = this.onDisk(item.output);
    const found = this.inspect(item);
    if (found?.isDirectory()) {
      const locked = (found.mode & OWNER_ALL) !== OWNER_ALL && found.uid === process.geteuid?.();
      if (locked) chmodSync(path, found.mode | OWNER_ALL);
      return;
    }
    if (found) {
      this.checkReplaceable(item, found);
      unlinkSync(path);
    }
    mkdirSync(path, item.package === null ? 0o777 : item.mode | OWNER_ALL);
    this.#made.add(item.output);
    if (this.#made.size > NEW_DIRECTORIES_KEPT) {
      const [oldest = ""] = this.#made;
      this.#made.delete(oldest);
    }
  }

  /**
   * Creates a temporary file, replacing one that an earlier run left. `create` must fail with EEXIST if the name is
   * taken, and never follow a link.
   */
  createAfresh<T>(temporary: PathLike, create: (path: PathLike) => T): T {
    try {
      return create(temporary);
    } catch (error) {
      if (systemCode(error) !== "EEXIST") throw error;
      unlinkSync(temporary);
      return create(temporary);
    }
  }

  /** Gives a finished entry its real name. It looks again, since hours may have passed since `inspect`. */
  publish(temporary: PathLike, item: Item): void {
    const path = this.onDisk(item.output);
    try {
      const found = lookAt(path);
      if (found) this.checkReplaceable(item, found);
      renameSync(temporary, path);
    } catch (error) {
      unlinkSync(temporary);
      throw error;
    }
  }

  #checkDirectory(directory: string): void {
    if (pathBelow(directory, this.#checkedDirectory) !== undefined) return;
    this.#checkDirectory(parentOf(directory));
    const found = lookAt(this.onDisk(directory));
    if (!found) mkdirSync(this.onDisk(directory));
    else if (!found.isDirectory()) {
      throw new FirnError("conflict", `was left out, because ${directory} is a ${kindOf(found)} here.`);
    }
    this.#checkedDirectory = directory;
  }

  /** False where the file system answers for README with a file that is called readme. */
  #isSpelledSo(output: string): boolean {
    const directory = parentOf(output);
    if (this.#listed?.directory !== directory || !this.#listed.names.has(nameOf(output))) {
      this.#listed = { directory, names: new Set(readdirSync(this.onDisk(directory), "latin1").map(fromDisk)) };
    }
    return this.#listed.names.has(nameOf(output));
  }
}
