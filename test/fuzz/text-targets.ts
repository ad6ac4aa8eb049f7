/** What people type, and the text files that they save. */

import { parseReaders } from "../../cli/front-ends/slk/modes.ts";
import { parseTags } from "../../cli/metadata/assignments.ts";
import { readRecords } from "../../cli/metadata/records.ts";
import { parseTarget } from "../../cli/options/target.ts";
import { listedPaths } from "../../cli/source/path-list.ts";
import { decodeCursor, encodeCursor } from "../../functions/api/cursors.ts";
import { resolveTemplate } from "../../functions/discovery/catalogs/templates.ts";
import { parseRange } from "../../functions/stores/range-header.ts";
import { parseLink } from "../../shared/api/cleaning/link-targets.ts";
import { parseAlgorithm } from "../../shared/checksums/algorithms.ts";
import { readDescription } from "../../shared/description/read.ts";
import { tagsProblem } from "../../shared/metadata/tags.ts";
import { canonicalName, escapeName, unescapeName } from "../../shared/names/escape.ts";
import { compileGlob } from "../../shared/names/glob.ts";
import { defaultId, escapeId, foldId, parseId, unescapeId } from "../../shared/names/ids.ts";
import { parseFolder, parseFullPath } from "../../shared/names/paths.ts";
import { parseQuery } from "../../shared/query/parse.ts";
import { buildQuery, parseJsonQuery } from "../../shared/query/typed.ts";
import { readCsv } from "../../shared/text/csv.ts";
import { parseDate, parseDeadline } from "../../shared/text/dates.ts";
import { decodeText } from "../../shared/text/decode.ts";
import { decodeStream, detectStreamEncoding } from "../../shared/text/decode-stream.ts";
import { parseDuration, parseSize } from "../../shared/units.ts";
import { filePath, parseFilePath } from "../../shared/urls/file-urls.ts";
import { parseJoinLink } from "../../shared/urls/join-link.ts";
import { bytesInMemory } from "../support/read-archive.ts";
import type { Target } from "./thread.ts";

export async function drain(items: AsyncIterable<unknown>) {
  for await (const _ of items);
}

function ensure(holds: boolean, what: string) {
  if (!holds) throw new Error(`It is not so that ${what}.`);
}

const typed = (seeds: string[], parse: (text: string) => unknown, runs = 1000): Target => ({
  runs,
  seeds: () => seeds,
  parse: (input) => parse(input.toString()),
});

/** In each encoding that people save in. */
const saved = (texts: string[], parse: Target["parse"], runs = 500): Target => ({
  runs,
  seeds: () => [...texts, Buffer.from(`\ufeff${texts[0]}`, "utf16le"), Buffer.from(texts[0], "latin1")],
  parse,
});

const chunksOf = (input: Buffer) => bytesInMemory(input, input.length < 500 ? 7 : 4099).read(0, input.length);

const QUERIES = [
  { $and: [{ "resources.size": { $gt: 5 } }, { $or: [{ "a.b": { $in: [1, "x"] } }, { $not: { "a.c": true } }] }] },
  { path: { $gte: "/a/b", $max_depth: 2 }, "resources.name": { $regex: "^a.*\\.nc$", $options: "i" } },
  { $text: "sea ice", "resources.mtime": { $lt: "2020-01-02" }, "a.b": { $exists: true, $not: { $eq: 3 } } },
];

const DESCRIPTIONS = [
  "title: Eis ü\nauthors:\n  - name: A\n    orcid: 0000-0002-1825-0097\n    affiliations: [X]\nlicence: CC0-1.0\ncontact: a@example.org\nkeywords: [a, b]\nlinks:\n  - {type: references, doi: 10.1234/a}\n",
  "cff-version: 1.2.0\ntitle: &t T\nabstract: *t\nauthors:\n  - {family-names: A, given-names: B}\nlicense: [MIT]\nreferences:\n  - doi: 10.1234/a\n",
  '{"title":"T","description":"<p>a &amp; b &#65;</p>","creators":[{"name":"A","affiliation":"X"}],"license":{"id":"MIT"},"grants":[{"id":"1"}],"related_identifiers":[{"identifier":"10.1234/a","relation":"isDerivedFrom"}]}',
  '{"titles":[{"title":"T"}],"creators":[{"name":"A","nameIdentifiers":[{"nameIdentifier":"0000-0002-1825-0097"}]}],"subjects":[{"subject":"s"}],"rightsList":[{"rights":"r"}],"relatedIdentifiers":[{"relatedIdentifier":"https://example.org","relationType":"References"}]}',
];

export const TEXT_TARGETS: Record<string, Target> = {
  "JSON queries": typed(
    QUERIES.map((query) => JSON.stringify(query)),
    (text) => parseQuery(parseJsonQuery(text)),
    2000,
  ),
  conditions: typed(["resources.size>=1.5G", "a.b = '1.10'", "resources.mtime<20260115", "a.b~^x+"], (text) =>
    parseQuery(buildQuery({ where: [text] })),
  ),
  "searched words and names": typed(["sea ice", "tas_*.{nc,grb}", "[!a-c]?\\*"], (text) =>
    [{ name: text }, { text }].map((query) => parseQuery(buildQuery(query))),
  ),
  globs: typed(["**/a*/[!b-d]?.{nc,{x,y}z}", "a/[[:alpha:]]\\*/**", "*a*a*a*b"], (text) =>
    ["run/a/é.nc", "a".repeat(255), "a/".repeat(200)].map(compileGlob(text)),
  ),
  CSV: saved(['Titel ü\r\nsep=;\r\na;b\r\n"x\n""y""";2\r\n', "a\tb\n1\t2"], (input) =>
    drain(readCsv([decodeText(input)], (cells) => cells.includes("a"))),
  ),
  "records of tags": saved(
    ["path,a.b\n/ü,1\n", '[{"path":"/a","tags":{"a.b":[1,"x"]}}]', '{"path":"/a","tags":{"a.b":null}}\n'],
    async (input) => {
      const encoding = await detectStreamEncoding(chunksOf(input));
      const open = () => decodeStream(chunksOf(input), encoding);
      for await (const records of readRecords(open, () => true)) for (const { tags = {} } of records) tagsProblem(tags);
    },
  ),
  "typed tags": typed(["a.b=1.5", "a.b=[1,2]", 'a.b="x"'], (text) => parseTags([text], [])),
  "text encodings": saved(["größe\r\nzwei 😀\n"], async (input) => {
    decodeText(input);
    await drain(decodeStream(chunksOf(input), await detectStreamEncoding(chunksOf(input))));
  }),
  "path lists": saved(
    ['a/ü\r\n "b c" \n\n/d\n'],
    (input) => [...listedPaths(input, true), ...listedPaths(input, false)],
    200,
  ),
  descriptions: saved(DESCRIPTIONS, (input) => readDescription(decodeText(input), "a"), 1000),
  dates: typed(["2031-01-02", "2031-01-02T03:04:05.6+01:00", "20310102", "31.1.2031"], parseDate),
  deadlines: typed(["10y", "2031-01-02"], (text) => parseDeadline(text, 1.7e12)),
  sizes: typed(["1.5G", "100 GiB", "500"], (text) => ensure(Number.isFinite(parseSize(text)), "a size is finite")),
  durations: typed(["1.5h", "500 ms"], (text) => ensure(Number.isFinite(parseDuration(text)), "a duration is finite")),
  names: {
    runs: 500,
    seeds: () => ["größe \\x41\\\\ \n😀"],
    parse(input) {
      ensure(input.equals(unescapeName(escapeName(input))), "a name comes back");
      canonicalName(input.toString());
    },
  },
  paths: typed(["/a/größe/\\xff/", "/a//b/./c"], (text) => [parseFullPath(text), parseFolder(text)]),
  ids: typed(["20260102-Größe_1.a"], (text) => {
    parseId(defaultId(text, new Date(0)));
    const id = parseId(text);
    ensure(unescapeId(escapeId(id)) === id && foldId(id) !== "", "an id comes back");
  }),
  targets: typed(["--search=12", "/a/b", "id"], parseTarget),
  links: typed(["doi:10.1234/a(b)", "https://doi.org/10.1234/a%2Fb", "https://example.org/a?b#c", "an-id"], (text) =>
    parseLink("references", text),
  ),
  "links to join": typed([`https://example.org/join#firn_${"a".repeat(43)}`], parseJoinLink),
  "file URLs": typed([filePath("an-id", "a/größe\\xff.nc")], parseFilePath),
  templates: typed(["{a}/{version}/*_{b}[_{time_range}].nc"], (text) =>
    resolveTemplate({ template: { path: text.slice(0, 1000), file: text.slice(-1000) } }),
  ),
  "Range headers": typed(["bytes=0-99", "bytes=-5", "bytes=990-"], (text) => {
    const { offset = 0, length = 0 } = parseRange(text, 1000) ?? {};
    ensure(length <= 0 || (offset >= 0 && offset + length <= 1000), "a range is inside the object");
  }),
  cursors: typed([encodeCursor("/a/größe")], decodeCursor),
  "chmod modes": typed(["0640", "u=rw,go-r+X"], parseReaders),
  "names of checksums": typed(["SHA-256", "md5"], parseAlgorithm),
};
