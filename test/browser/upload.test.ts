import { writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { MiB } from "../../shared/limits.ts";
import { expectAccessible, useBrowser } from "../support/browser.ts";
import { fetchSigned, gather } from "../support/by-hand.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { foreignTar } from "../support/foreign-tar.ts";
import { useService } from "../support/service.ts";
import { makeTree } from "../support/tree.ts";

const service = useService();
const browser = useBrowser(service);
let home: string;

beforeAll(async () => {
  home = (await service.client.me()).home;
});

const isPart = (request) => request.method() === "PUT" && !new URL(request.url()).pathname.startsWith("/v1/uploads/");
const press = (page, name: string) => page.getByRole("button", { name, exact: true }).click();
const heading = (page, name: string) => page.getByRole("heading", { name, exact: true });
const packageIn = async (folder: string) =>
  (await gather(service.client.packages())).filter((pack) => pack.folder === folder);

async function choose(page, folder: string) {
  await page.locator("#pick-folder").setInputFiles(folder);
  await page.locator("#picked").waitFor();
}

async function drop(page, files: string[]) {
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files, dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"])
    await session.send("Input.dispatchDragEvent", { type, x: 200, y: 250, data });
}

async function storedDigest(id: string, path: string) {
  const { ranges } = await service.client.downloads(id, [{ path }]);
  return sha256(ranges[0] ? await fetchSigned(ranges[0].request) : "");
}

test("an invitee's upload resumes after a closed tab, sends no part twice, and is archived only once sealed", async () => {
  const files = { "run/a.bin": seededBytes(17 * MiB, 1), "run/sub/<b>é.txt": "text", "run/sub/nothing": "" };
  const root = makeTree(files);
  const folder = `${home}/guests`;
  const { url } = await service.client.quotas.invite({ folder });
  const first = await browser.open();
  const context = first.context();
  await first.goto(url);
  await first.waitForURL("**/upload");
  expect(await first.getByRole("navigation").count()).toBe(0);
  await choose(first, `${root}/run`);
  await first.getByLabel("Title").fill("<i>Run</i> 7");
  await first.getByLabel("Authors").fill("Berg, Ada; Ice Lab\nLund, Bo");
  await expectAccessible(first);

  // The last part gets no link. Blocking the part itself is not sure: a tab that is closing can let a request through.
  browser.allow(/503/);
  let [parts, spoil] = [0, true];
  context.on("request", (request) => isPart(request) && parts++);
  const signing = (url) => url.pathname.endsWith("/parts");
  await context.route(signing, async (route) => {
    if (!spoil || route.request().postDataJSON()?.parts[0].number !== 3) return route.continue();
    await route.fulfill({ status: 503, json: { detail: "Not now." } }).catch(() => undefined);
  });
  await press(first, "Upload");
  await first.getByText(/^16\.0 MiB of/).waitFor();
  await expectAccessible(first);
  await first.close();
  expect(await packageIn(folder)).toEqual([]);

  const second = await context.newPage();
  let letSeal: (route) => void;
  const asked = new Promise((resolve) => {
    letSeal = resolve;
  });
  await context.route(/\/uploads\/[^/]+\/complete/, (route) => letSeal(route));
  await second.goto("/search");
  await choose(second, `${root}/run`);
  expect(await second.getByLabel("Title").inputValue()).toBe("<i>Run</i> 7");
  [parts, spoil] = [0, false];
  await press(second, "Upload");
  const held = await asked;
  expect(await second.locator("main").innerText()).not.toMatch(/archived/i);
  await held.continue();
  await heading(second, "Archived").waitFor();
  await expectAccessible(second);
  expect(parts).toBe(1);
  expect(await second.locator("#caveats").innerText()).toContain("Empty folders are left out");

  const [pack] = await packageIn(folder);
  expect(pack.description).toEqual({
    title: "<i>Run</i> 7",
    authors: [{ name: "Berg, Ada", affiliations: ["Ice Lab"] }, { name: "Lund, Bo" }],
  });
  expect(pack.totals.files).toBe(3);
  for (const [path, content] of Object.entries(files)) expect(await storedDigest(pack.id, path)).toBe(sha256(content));
});

test("a dropped folder keeps its empty folders, and dropping it again makes no second package", async () => {
  const root = makeTree({ "<u>site/a\\\\b.txt": "a", "<u>site/empty/": {}, "loose.txt": "loose" });
  const folder = `${home}/dropped`;
  const page = await browser.open(service.token, { viewport: { width: 375, height: 700 }, colorScheme: "dark" });
  for (const verdict of ["Archived", "Already archived"]) {
    await page.goto("/upload");
    await drop(page, [`${root}/<u>site`, `${root}/loose.txt`]);
    await page.getByText("<u>site, loose.txt: 2 files in 2 folders").waitFor();
    await page.getByLabel("Who may read it").selectOption("public");
    await page.getByLabel("Folder in the archive").fill(folder);
    await expectAccessible(page);
    await page.getByLabel("Folder in the archive").press("Enter");
    await heading(page, verdict).waitFor();
  }
  const [pack, ...others] = await packageIn(folder);
  expect([pack.visibility, others]).toEqual(["public", []]);
  const listed = await gather(service.client.list({ package: pack.id }, { recursive: true }));
  expect(listed.map(({ path }) => path.slice(folder.length + 1))).toEqual([
    "<u>site",
    "loose.txt",
    "<u>site/a\\\\b.txt",
    "<u>site/empty",
  ]);
});

test("a wrong description, a changed file and a full invitation are each named, and nothing is sealed", async () => {
  browser.allow(/status of 403/);
  const root = makeTree({ "small/a.txt": { content: "a", mtime: 1e9 }, "big/b.bin": seededBytes(2 * MiB, 2) });
  const folder = `${home}/refused`;
  const page = await browser.open((await service.client.quotas.invite({ folder, maxBytes: MiB })).token);
  const refusal = async () => {
    await press(page, "Upload");
    return page.locator("#problem:visible").innerText();
  };
  await page.goto("/upload");
  expect(await refusal()).toContain("Choose a folder or files first");
  await choose(page, `${root}/small`);
  await page.getByLabel("Authors").fill("Berg; 0000-0002-1825-0098");
  expect(await refusal()).toContain("is not an ORCID iD");
  await page.getByLabel("Authors").clear();
  writeFileSync(`${root}/small/a.txt`, "changed");
  expect(await refusal()).toContain("small/a.txt cannot be read");
  await choose(page, `${root}/big`);
  expect(await refusal()).toContain("This invitation");
  expect(await packageIn(folder)).toEqual([]);
});

test("a chosen archive is unpacked by the service if that is asked for", async () => {
  const root = makeTree({
    "run.tar.gz": gzipSync(
      foreignTar([
        ["run/b", "b"],
        ["run/a", "a"],
      ]),
    ),
  });
  const page = await browser.open(service.token);
  await page.goto("/upload");
  await page.locator("#pick-files").setInputFiles(`${root}/run.tar.gz`);
  await page.getByLabel("Unpack it").check();
  await page.getByLabel("Folder in the archive").fill(`${home}/unpacked`);
  await press(page, "Upload");
  await heading(page, "Archived").waitFor();
  const [pack] = await packageIn(`${home}/unpacked`);
  expect(pack.importedFrom.name).toBe("run.tar.gz");
  expect(await storedDigest(pack.id, "run/a")).toBe(sha256("a"));
});
