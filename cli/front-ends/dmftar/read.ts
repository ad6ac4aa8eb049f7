/** The modes of dmftar that only read an archive. */

import { FirnError } from "../../../shared/errors.ts";
import { shellWord } from "../../../shared/text/messages.ts";
import { formatCount, formatMtime } from "../../../shared/units.ts";
import { copyFile, countingSink } from "../../../shared/upload/pack.ts";
import { type Item, makePlan } from "../../destination/plan.ts";
import { extractPlan } from "../../pack/extract.ts";
import { coldError } from "../../pack/from-package.ts";
import { checkedAgainstBucket } from "../../service/checked-listing.ts";
import { connect } from "../../service/connect.ts";
import { type ArchivedEntry, compareEntries } from "../../source/compare.ts";
import { type LocalEntry, localSource } from "../../source/files.ts";
import { addListedPaths, existsOnDisk } from "../../source/path-list.ts";
import type { Roots } from "../../source/roots.ts";
import { walk } from "../../source/walk.ts";
import { Warnings } from "../../source/warnings.ts";
import { formatMode } from "../../terminal/lists.ts";
import { print, say } from "../../terminal/output.ts";
import { Progress } from "../../terminal/progress.ts";
import type { Contents, Members } from "./contents.ts";
import type { Options } from "./options.ts";

async function inform({ quiet }: Options, line: string): Promise<void> {
  if (!quiet) await print(line);
}

const volumeLine = (number: number): string => `verifying checksum for volume #${number}`;

/** As `tar -t` and `tar -tv --numeric-owner --utc` print it. */
function memberLine(item: Item, long = false): string {
  const { output, type, size, uid, gid, mtime, target, link } = item;
  const name = type === "directory" ? `${output}/` : output;
  if (!long) return name;
  const mode = link === undefined ? formatMode(item) : `h${formatMode(item).slice(1)}`;
  const owner = `${uid}/${gid}`;
  const bytes = String(link === undefined ? size : 0).padStart(18 - owner.length);
  const rest = target !== undefined ? ` -> ${target}` : link !== undefined ? ` link to ${link}` : "";
  return `${mode} ${owner} ${bytes} ${formatMtime(mtime).slice(0, -3)} ${name}${rest}`;
}

function failIfUnmatched({ unmatched }: Members, { wildcards }: Options): void {
  if (unmatched.size === 0) return;
  for (const name of unmatched) say(`firn: ${shellWord(name)}: Not found in archive`);
  const wild = !wildcards && [...unmatched].some((name) => /[*?[]/.test(name));
  const advice = wild ? "Wildcards need -o=--wildcards." : "A name starts at the archive's top, as -t shows it.";
  throw new FirnError("not-found", advice);
}

export async function list(contents: Contents, members: Members, options: Options): Promise<void> {
  for await (const page of members.among(contents.entries())) {
    await print(page.flatMap(({ item, selected }) => (selected ? memberLine(item, options.verbose) : [])));
  }
  failIfUnmatched(members, options);
}

export async function extract(contents: Contents, members: Members, options: Options): Promise<void> {
  const plan = await makePlan(members.among(contents.entries()));
  if (plan.totals.entries > 0) {
    const volumes = new Set<number>();
    for (const block of plan.items.read()) for (const { location } of block) if (location) volumes.add(location.volume);
    for (const number of [...volumes].sort((a, b) => a - b)) await inform(options, volumeLine(number));
    await inform(options, `extracting ${options.archive}`);
    const coldFiles = await extractPlan(plan, contents.bytes, options);
    if (coldFiles > 0) throw coldError(contents.id ?? "");
  }
  failIfUnmatched(members, options);
}

export async function verify(contents: Contents, options: Options): Promise<void> {
  await inform(options, `verifying checksum for ${contents.volumes} volumes`);
  await contents.verify((number) => inform(options, volumeLine(number)));
  await inform(options, "OK");
}

/** `paths` is what -c was given, as a NUL-ended list; without it, the names at the archive's top are compared. */
export async function verifyContent(contents: Contents, paths: Buffer, options: Options): Promise<void> {
  const roots: Roots = new Map();
  addListedPaths(roots, paths, true);
  for await (const page of paths.length > 0 ? [] : contents.entries()) {
    const tops = page.flatMap(({ member }) => (member && !member.includes("/") ? member : []));
    for (const disk of tops.filter(existsOnDisk)) roots.set(disk, { disk, whole: true });
    if (tops.length < page.length) break;
  }
  const warnings = new Warnings(roots);
  function* here(): Generator<LocalEntry> {
    for (const { entry } of walk(roots, { excludes: () => false, onLeftOut: warnings.onLeftOut })) yield entry;
  }
  async function* there(): AsyncGenerator<ArchivedEntry[]> {
    const pages = contents.id === undefined ? contents.entries() : checkedAgainstBucket(connect(), contents.entries());
    for await (const page of pages) yield page.map((entry) => ({ ...entry, path: entry.member ?? "" }));
  }
  const progress = new Progress("Comparing", "bytes");
  const [source, sink] = [localSource(roots), countingSink((count) => progress.add(count))];
  let differences = 0;
  for await (const { path, message } of compareEntries(here(), there(), (entry) => copyFile(source, entry, sink))) {
    differences += 1;
    await print(`${path}: ${message}`);
  }
  progress.end();
  warnings.end();
  if (differences > 0) {
    throw new FirnError("mismatch", `${formatCount(differences, "difference")} from ${options.archive}.`);
  }
  await inform(options, "OK");
}
