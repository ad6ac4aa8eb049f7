import { readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { checkBag, looksLikeBag } from "../../cli/bag/check.ts";
import { gather } from "../support/by-hand.ts";
import { useService } from "../support/service.ts";
import { snapshot } from "../support/tree.ts";

const service = useService();

const ROOT = `${process.env.FIRN_SAMPLES}/bagit`;
const below = (folder: string) => readdirSync(`${ROOT}/${folder}`).map((name) => `${folder}/${name}`);
const BAGS = readdirSync(ROOT).flatMap(below).flatMap(below);

const REASONS = {
  "baginfo-missing-encoding": "bagit.txt must have just two lines",
  "bom-in-bagit.txt": "byte-order mark",
  "corrupt-data-file": "data/bare-filename does not match",
  "extra-file-in-bag": "data/bar is not in manifest-md5.txt",
  "invalid-version-number": 'version ".97"',
  "missing-bagit.txt": "bagit.txt is missing",
  "bagit-with-invalid-whitespace": "white space before a colon",
  notAllManifestsListAllFiles: "data/missingFromManifest.txt is not in",
  "same-filename-listed-twice-with-different-hashes": "data/README is listed twice",
};

const idOf = (bag: string) => `bag${BAGS.indexOf(bag)}`;
const importBag = (bag: string) =>
  service.firn(["import", `${ROOT}/${bag}`, "--id", idOf(bag), "--to", `/${idOf(bag)}`]);

it.each(BAGS.filter((bag) => !bag.includes("/invalid/")))("imports %s whole, under its own name", async (bag) => {
  const { code, stderr } = await importBag(bag);
  expect(code, stderr).toBe(0);
  const stored = await gather(service.client.list({ package: idOf(bag) }, { recursive: true }));
  const files = Object.entries(snapshot(`${ROOT}/${bag}`)).filter(([, { type }]) => type === "file");
  expect(Object.fromEntries(stored.flatMap(({ member, sha256 }) => (sha256 ? [[member, sha256]] : [])))).toEqual(
    Object.fromEntries(files.map(([path, { sha256 }]) => [`${bag.split("/")[2]}/${path}`, sha256])),
  );
});

it.each(BAGS.filter((bag) => bag.includes("/invalid/")))("refuses %s, with the reason", async (bag) => {
  expect(looksLikeBag(`${ROOT}/${bag}`)).toBe(true);
  await expect(checkBag(`${ROOT}/${bag}`)).rejects.toThrow(REASONS[bag.split("/")[2]] ?? "not a valid bag");
});

it("makes no package of a bag that is refused", async () => {
  const bag = BAGS.find((name) => name.endsWith("/corrupt-data-file"));
  const stderr = expect.stringContaining(REASONS["corrupt-data-file"]);
  expect(await importBag(bag)).toMatchObject({ code: 2, stderr });
  await expect(service.client.package(idOf(bag))).rejects.toMatchObject({ code: "not-found" });
});
