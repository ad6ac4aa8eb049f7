/** Matches the names in manifests and fetch.txt with the files that are there (RFC 8493, 3). */

import { posix } from "node:path";
import { escapeText } from "../../shared/names/escape.ts";
import { type BagFile, type Contents, type Findings, isPayload } from "./contents.ts";
import { type ManifestLine, SPELLINGS } from "./manifest.ts";

export interface Listing extends Findings {
  version: string;
  contents: Contents;
}

const OUTSIDE = /^([/~]|\\\\|[a-z]:|\.\.(\/|\\\\|$))/i;

/**
 * Turns listed names into escaped paths. It tries each of SPELLINGS and takes the one that finds the most files; the
 * one that the bag's version prescribes wins a tie.
 */
function pathsOf(names: string[], { version, contents }: Listing): string[] {
  const { rfc, lineEnds, literal, windows } = SPELLINGS;
  let best = { paths: [] as string[], absent: Number.POSITIVE_INFINITY };
  for (const spelling of version === "1.0" ? [rfc, lineEnds, literal, windows] : [literal, lineEnds, rfc, windows]) {
    const paths = names.map((name) => escapeText(posix.normalize(spelling(name))));
    const absent = paths.length - new Set(paths.flatMap((path) => contents.find(path) ?? [])).size;
    if (absent < best.absent) best = { paths, absent };
    if (absent === 0) break;
  }
  return best.paths;
}

/** Returns the paths that would have to be fetched. */
export function matchFetchList(names: string[], bag: Listing): Set<string> {
  const absent = new Set<string>();
  for (const path of pathsOf(names, bag)) {
    if (OUTSIDE.test(path)) bag.faults.push(`${path}, in fetch.txt, lies outside the bag.`);
    else if (!bag.contents.find(path)) absent.add(path);
  }
  for (const path of absent)
    bag.faults.push(`${path} is in fetch.txt, but not here. Firn never fetches: complete the bag first.`);
  return absent;
}

/** Notes each of the manifest's digests with its file, and reports the lines that name no file of the bag. */
export function matchManifest(manifest: string, lines: ManifestLine[], bag: Listing, unfetched: Set<string>): void {
  const { faults, warnings } = bag;
  const paths = pathsOf(
    lines.map(({ name }) => name),
    bag,
  );
  const seen = new Set<string>();
  for (const [index, { digest }] of lines.entries()) {
    const path = paths[index] ?? "";
    const file = bag.contents.find(path) ?? bag.contents.find(path.trimEnd());
    if (OUTSIDE.test(path) && !file) faults.push(`${path}, in ${manifest}, lies outside the bag. It was not read.`);
    else if (manifest.startsWith("manifest") && !isPayload(path))
      faults.push(`${path}, in ${manifest}, is not under data/.`);
    else if (file) {
      if (seen.has(path)) (bag.version === "1.0" ? faults : warnings).push(`${path} is listed twice in ${manifest}.`);
      if (file.path !== path)
        warnings.push(`${file.path} has another Unicode normalisation, encoding or trailing space in ${manifest}.`);
      seen.add(path);
      file.listedDigests.push({ manifest, digest });
    } else if (!unfetched.has(path)) faults.push(`${path} is in ${manifest}, but not here.`);
  }
}

/** Since 1.0 every payload manifest must list a file. Before, one was enough. */
export function checkListed({ path, listedDigests }: BagFile, manifests: string[], { version, faults }: Listing): void {
  const lacking = manifests.filter((name) => !listedDigests.some(({ manifest }) => manifest === name));
  if (lacking.length >= (version === "1.0" ? 1 : manifests.length))
    faults.push(`${path} is not in ${lacking.join(" or ")}.`);
}
