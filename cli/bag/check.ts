/**
 * Validates a BagIt bag of any published version. It is written here because a validator must also know Firn's
 * checksums and its names that are not UTF-8, and must read each file once for all manifests.
 */

import crypto from "node:crypto";
import { createReadStream, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Description } from "../../shared/api/description.ts";
import { type Algorithm, furtherAlgorithms, parseAlgorithm } from "../../shared/checksums/algorithms.ts";
import { FirnError } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { unescapeName } from "../../shared/names/escape.ts";
import { formatCount, formatSize } from "../../shared/units.ts";
import { isDirectory, parseLocalPath, reasonOf } from "../source/roots.ts";
import { Progress } from "../terminal/progress.ts";
import { checkListed, type Listing, matchFetchList, matchManifest } from "./completeness.ts";
import { type BagFile, Contents, type Findings, isPayload } from "./contents.ts";
import { decodeTagFile, parseDeclaration } from "./declaration.ts";
import { descriptionOf, parseTags, type Tag, valuesOf } from "./info.ts";
import { parseFetch, parseManifest } from "./manifest.ts";

export interface CheckedBag {
  version: string;
  /**
   * A digest of the whole bag. This gives the same, when run in the bag: `find . -type f -print0 | LC_ALL=C sort -z |
   * xargs -0 sha256sum -z | sha256sum`
   */
  sha256: string;
  description: Description;
  warnings: string[];
}

type Bag = Listing & { encoding: string };

const MANIFEST = /^(tag)?manifest-([^/]+)\.txt$/;
const MAX_NAMED = 20;
/** A longer text does not fit in a string. */
const MAX_TAG_FILE_BYTES = 500 * MiB;

/** Also true of a bag that has lost its bagit.txt, so that it is refused rather than taken for something else. */
export function looksLikeBag(dir: string): boolean {
  if (existsSync(join(dir, "bagit.txt"))) return true;
  return isDirectory(parseLocalPath(join(dir, "data"))) && readdirSync(dir).some((name) => MANIFEST.test(name));
}

export function firstLines(lines: string[]): string[] {
  const more = lines.length - MAX_NAMED;
  return more > 0 ? [...lines.slice(0, MAX_NAMED), `And ${formatCount(more, "more", "more")}.`] : lines;
}

function unreadable({ path }: BagFile, cause: unknown): FirnError {
  return new FirnError("invalid", `Cannot read ${path} in the bag: ${reasonOf(cause)}.`, { cause });
}

function bytesOf(file: BagFile): Buffer {
  if (file.size > MAX_TAG_FILE_BYTES)
    throw new FirnError("invalid", `${file.path} is past ${formatSize(MAX_TAG_FILE_BYTES)}, the limit for a tag file.`);
  try {
    return readFileSync(file.disk);
  } catch (cause) {
    throw unreadable(file, cause);
  }
}

/** Empty if there is no such file. */
function textOf(name: string, { contents, encoding, warnings }: Bag): string {
  const file = contents.files.get(name);
  const onOther = (used: string): unknown =>
    warnings.push(`${name} is not as bagit.txt declares, and is read as ${used}.`);
  return file ? decodeTagFile(bytesOf(file), encoding, onOther) : "";
}

/** Matches fetch.txt and the manifests with the files. Returns the algorithm of each manifest that Firn can check. */
function readManifests(bag: Bag): Map<string, Algorithm> {
  const badLine = (name: string, form: string) => (line: number) =>
    bag.faults.push(`${name}, line ${line}, is not "${form}".`);
  const unfetched = matchFetchList(parseFetch(textOf("fetch.txt", bag), badLine("fetch.txt", "URL LENGTH PATH")), bag);
  const algorithms = new Map<string, Algorithm>();
  for (const name of bag.contents.files.keys()) {
    const algorithm = MANIFEST.exec(name)?.[2];
    if (algorithm === undefined) continue;
    try {
      algorithms.set(name, parseAlgorithm(algorithm.replace(/^(blake2b)-?512$|^(blake2s)-?256$/, "$1$2")));
    } catch {
      bag.warnings.push(`${name} is not checked, as Firn does not have the checksum ${algorithm}.`);
      continue;
    }
    matchManifest(name, parseManifest(textOf(name, bag), badLine(name, "CHECKSUM PATH")), bag, unfetched);
  }
  return algorithms;
}

function checkOxum(name: string, tags: Tag[], payload: BagFile[], faults: string[]): void {
  const bytes = payload.reduce((sum, { size }) => sum + size, 0);
  for (const oxum of valuesOf(tags, "Payload-Oxum")) {
    const [, givenBytes, givenFiles] = /^(\d+)\.(\d+)$/.exec(oxum) ?? [];
    if (Number(givenBytes) === bytes && Number(givenFiles) === payload.length) continue;
    faults.push(
      `${name} has the Payload-Oxum ${oxum.slice(0, 40)}, but data/ has ${bytes}.${payload.length} (bytes.files).`,
    );
  }
}

/** Reads every file once, and returns the digest of the whole bag. */
async function checkDigests({ contents, faults }: Bag, algorithms: Map<string, Algorithm>): Promise<string> {
  const { fastDigests } = await import("../../shared/checksums/resumable.ts");
  const hash = await fastDigests(furtherAlgorithms([...algorithms.values()]), crypto);
  const files = [...contents.files.values()]
    .map((file) => ({ file, name: unescapeName(file.path) }))
    .sort((a, b) => Buffer.compare(a.name, b.name));
  const progress = new Progress(
    "Checking the bag",
    "bytes",
    files.reduce((sum, { file }) => sum + file.size, 0),
  );
  const whole = crypto.createHash("sha256");
  for (const { file, name } of files) {
    try {
      const chunks = file.size <= MiB ? [readFileSync(file.disk)] : createReadStream(file.disk, { highWaterMark: MiB });
      for await (const chunk of chunks) {
        hash.update(chunk);
        progress.add(chunk.length);
      }
    } catch (cause) {
      throw unreadable(file, cause);
    }
    const { sha256, checksums } = hash.finish();
    const found: Record<string, string> = { sha256, ...checksums };
    const wrong = file.listedDigests.filter(({ manifest, digest }) => found[algorithms.get(manifest) ?? ""] !== digest);
    if (wrong.length > 0)
      faults.push(`${file.path} does not match ${wrong.map(({ manifest }) => manifest).join(" or ")}.`);
    if (!file.isLink) whole.update(`${sha256}  ./`).update(name).update("\0");
  }
  progress.end();
  return whole.digest("hex");
}

/** Throws `invalid`, with the files at fault, unless the bag is complete and valid. Opens nothing outside it. */
export async function checkBag(dir: string): Promise<CheckedBag> {
  const findings: Findings = { faults: [], warnings: [] };
  const { faults, warnings } = findings;
  const refusal = (): FirnError => {
    const advice = "Get a sound copy, or keep the folder as it is, unchecked, with `firn archive`.";
    return new FirnError("invalid", [`${dir} is not a valid bag.`, ...firstLines(faults), advice].join("\n"));
  };
  const contents = new Contents(parseLocalPath(dir), findings);
  const bagit = contents.files.get("bagit.txt");
  const declared = bagit ? parseDeclaration(bytesOf(bagit)) : "is missing.";
  if (typeof declared === "string") {
    faults.unshift(`bagit.txt ${declared}`);
    throw refusal();
  }
  const bag: Bag = { ...findings, ...declared, contents };
  const algorithms = readManifests(bag);
  const manifests = [...algorithms.keys()].filter((name) => name.startsWith("manifest"));
  const payload = [...contents.files.values()].filter(({ path }) => isPayload(path));
  if (manifests.length === 0) faults.push("There is no manifest-ALGORITHM.txt with a checksum that Firn has.");
  else for (const file of payload) checkListed(file, manifests, bag);

  const old = Number(bag.version) < 0.96 && contents.files.has("package-info.txt");
  const info = old ? "package-info.txt" : "bag-info.txt";
  const tags = parseTags(textOf(info, bag), (line) => warnings.push(`${info}, line ${line}, is not "Label: value".`));
  const description = descriptionOf(tags, (problem) => warnings.push(`Not taken from ${info}: ${problem}.`));
  // An incomplete bag is refused before the hours of reading. The Payload-Oxum is checked only after them, so that the
  // error also names the file that differs.
  if (faults.length > 0) throw refusal();
  const sha256 = await checkDigests(bag, algorithms);
  checkOxum(info, tags, payload, faults);
  if (faults.length > 0) throw refusal();
  return { version: bag.version, sha256, description, warnings: firstLines(warnings) };
}
