/** `firn get --bag`. The manifest comes first and marks the folder as this bag's; bagit.txt comes last. */

import { createHash } from "node:crypto";
import { createReadStream, existsSync, readdirSync, rmSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, systemCode } from "../../shared/errors.ts";
import { comparePaths } from "../../shared/names/paths.ts";
import { formatCount } from "../../shared/units.ts";
import { VERSION } from "../../shared/version.ts";
import type { Plan } from "../destination/plan.ts";
import { makeFolder } from "../local/files.ts";
import { fromArgument } from "../local/paths.ts";
import { isDirectory, reasonOf } from "../source/roots.ts";
import { say, warn } from "../terminal/output.ts";
import { firstLines } from "./check.ts";
import { entriesBelow } from "./contents.ts";
import { DECLARATION } from "./declaration.ts";
import { formatTags, type Tag, tagsOf } from "./info.ts";
import { manifestLine } from "./manifest.ts";
import { manifestOf, type Payload, payloadOf } from "./payload.ts";

const BAGIT = "bagit.txt";
const INFO = "bag-info.txt";
const LINKS = "firn-symlinks.txt";
const MANIFEST = "manifest-sha256.txt";
const TAG_MANIFEST = "tagmanifest-sha256.txt";
const TEMPORARY = ".firn-tag.part";
const TAG_FILES = [BAGIT, INFO, LINKS, MANIFEST, TAG_MANIFEST];
/** The name of a partial file, which an interrupted fetch leaves and the next one resumes. */
const PARTIAL = /(^|\/)\.firn-[0-9a-f]{16}\.part/;

export interface OpenBag {
  /** What to fetch, and where to. */
  plan: Plan;
  directory: string;
  /** Makes it a bag. Call it only once every file of the plan is in place and checked. */
  finish(): Promise<void>;
}

async function sha256Of(pieces: Iterable<string> | AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash("sha256");
  for await (const piece of pieces) hash.update(piece);
  return hash.digest("hex");
}

async function writeTagFile(dir: string, name: string, pieces: Iterable<string>): Promise<void> {
  const temporary = join(dir, TEMPORARY);
  try {
    makeFolder(dir);
    rmSync(temporary, { force: true });
    await writeFile(temporary, pieces, { flag: "wx" });
    await rename(temporary, join(dir, name));
  } catch (cause) {
    const code = ["ENOSPC", "EDQUOT"].includes(systemCode(cause) ?? "") ? "disk-full" : "invalid";
    throw new FirnError(code, `Cannot write ${join(dir, name)}: ${reasonOf(cause)}.`, { cause });
  }
}

/** What lies under data/ and is not in the plan. Both come in list order. A search's plan has no directories. */
function strayPayload(data: string, plan: Plan): string[] {
  const strays: string[] = [];
  const planned = (function* () {
    for (const block of plan.items.read()) yield* block;
  })();
  let next = planned.next().value;
  for (const { path, type } of entriesBelow(fromArgument(data), (disk) => strays.push(disk))) {
    while (next && comparePaths(next.output, path) < 0) next = planned.next().value;
    if (type !== "directory" && next?.output !== path) strays.push(`data/${path}`);
  }
  return strays;
}

function straysIn(dir: string, plan: Plan): string[] {
  if (!existsSync(dir)) return [];
  if (!isDirectory(fromArgument(dir)))
    throw new FirnError("invalid", `Cannot write into ${dir}: it is not a directory. Name another with -C.`);
  return readdirSync(dir, { withFileTypes: true }).flatMap((entry) => {
    if (entry.name === "data" && entry.isDirectory()) return strayPayload(join(dir, "data"), plan);
    return entry.isFile() && [...TAG_FILES, TEMPORARY].includes(entry.name) ? [] : entry.name;
  });
}

function refuseStrays(dir: string, strays: string[]): void {
  if (strays.length === 0) return;
  const advice = "Move them away, or name a new directory with -C.";
  throw new FirnError(
    "conflict",
    [`${dir} holds things that are not part of this bag:`, ...firstLines(strays), advice].join("\n"),
  );
}

async function infoOf(client: FirnClient, { packages, plan }: Payload): Promise<string> {
  const [only] = packages.size === 1 ? packages : [];
  return formatTags([
    ["Bag-Software-Agent", `firn ${VERSION}`],
    ["Bagging-Date", new Date().toISOString().slice(0, 10)],
    ["Payload-Oxum", `${plan.totals.bytes}.${plan.totals.files}`],
    ...[...packages].map((id): Tag => ["External-Identifier", id]),
    ...(only === undefined ? [] : tagsOf((await client.package(only)).description)),
  ]);
}

async function finish(dir: string, { plan, links, misreadByPython }: Payload): Promise<void> {
  refuseStrays(dir, straysIn(dir, plan));
  const lines = [{ name: BAGIT, digest: await sha256Of([DECLARATION]) }];
  for (const name of links.length > 0 ? [INFO, MANIFEST, LINKS] : [INFO, MANIFEST])
    lines.push({ name, digest: await sha256Of(createReadStream(join(dir, name))) });
  await writeTagFile(
    dir,
    TAG_MANIFEST,
    lines.map((line) => manifestLine(line, "rfc")),
  );
  await writeTagFile(dir, BAGIT, [DECLARATION]);
  if (links.length > 0)
    warn(`BagIt has no symbolic links. ${join(dir, LINKS)} lists the ${formatCount(links.length, "link")} left out.`);
  if (misreadByPython.length > 0)
    warn(["The bag is valid, but Python's bagit misreads these names:", ...firstLines(misreadByPython)].join("\n"));
  say(`${dir} is now a BagIt 1.0 bag.`);
}

/** Changes nothing unless `dir` is missing, empty, or holds only this bag or a part of it. */
export async function openBag(
  client: FirnClient,
  whole: Plan,
  { directory: dir, overwrite }: { directory: string; overwrite?: boolean },
): Promise<OpenBag> {
  const payload = payloadOf(whole);
  refuseStrays(
    dir,
    straysIn(dir, payload.plan).filter((path) => !PARTIAL.test(path)),
  );
  const has = (name: string): boolean => existsSync(join(dir, name));
  if (!overwrite && TAG_FILES.some(has)) {
    const found = has(MANIFEST) && (await sha256Of(createReadStream(join(dir, MANIFEST))));
    if (found !== (await sha256Of(manifestOf(payload))))
      throw new FirnError(
        "conflict",
        `${dir} holds a bag of other files. Name a new directory with -C, or add --overwrite.`,
      );
  }
  // An existing bag-info.txt is kept, since the user may have added to it.
  const info = overwrite || !has(INFO) ? await infoOf(client, payload) : undefined;
  for (const name of [BAGIT, LINKS, ...(info ? [INFO] : [])].filter(has)) rmSync(join(dir, name));
  await writeTagFile(dir, MANIFEST, manifestOf(payload));
  if (info) await writeTagFile(dir, INFO, [info]);
  if (payload.links.length > 0) await writeTagFile(dir, LINKS, payload.links);
  return { plan: payload.plan, directory: join(dir, "data"), finish: () => finish(dir, payload) };
}
