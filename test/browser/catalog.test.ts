import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { expectAccessible, useBrowser } from "../support/browser.ts";
import { submit } from "../support/by-hand.ts";
import { sha256 } from "../support/bytes.ts";
import { spawnFirn } from "../support/firn.ts";
import { titled } from "../support/netcdf.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";

const MARKUP = `<img src=x onerror="alert(1)"><b id=markup>&amp;`;
const TITLE = `Ice cores </title></script>${MARKUP}`;
const PUBLIC = { visibility: "public" };
/** Enough for a volume that can go cold. */
const DEPTHS = randomBytes(300_000);

const service = useService({ args: ["--recall-delay", "5s"] });
const browser = useBrowser(service);

const archive = async (id, files, more = {}) =>
  service.client.waitForJob(await submit(service.client, id, files, more));
const linkTo = (page, name) => page.getByRole("link", { name, exact: true });
const button = (page, name) => page.getByRole("button", { name, exact: true });
const fileNames = (page) => page.locator("[data-selection] tbody th a").allInnerTexts();

async function firn(...args) {
  const { code, stderr } = await service.firn(args);
  expect(code, stderr).toBe(0);
}

async function follow(page, control) {
  await Promise.all([page.waitForEvent("load"), control.click()]);
}

/** The page says these things, no user's markup became an element, and axe has no serious finding. */
async function expectPage(page, ...texts) {
  const shown = await page.innerText("main");
  for (const text of texts) expect(shown).toContain(text);
  expect(await page.locator("#markup, main img").count()).toBe(0);
  await expectAccessible(page);
}

async function downloaded(page, control) {
  const [download] = await Promise.all([page.waitForEvent("download"), control.click()]);
  return { name: download.suggestedFilename(), bytes: readFileSync(await download.path()) };
}

beforeAll(async () => {
  const readings = Array.from({ length: 104 }, (_, at) => [`station/reading-${100 + at}.dat`, String(at)]);
  const cores = {
    "cores/README.md": `# Drilling\n\n${MARKUP}\n\n[run](javascript:alert(1)) ![](https://example.org/a.png) [method](https://example.org/)`,
    "cores/core.nc": titled(MARKUP),
    [`cores/${MARKUP}.html`]: MARKUP,
  };
  await Promise.all([
    archive("weather", { ...Object.fromEntries(readings), "station/reading-notes.txt": "notes" }, { access: PUBLIC }),
    archive("private", { "private/reading-depths.bin": DEPTHS }),
  ]);
  await archive("cores", cores, {
    access: PUBLIC,
    description: { title: TITLE, description: MARKUP, authors: [{ name: MARKUP }] },
    links: [{ type: "derived-from", package: "weather" }],
  });
});

it("signs in once by the link that the server prints, and says how to begin in an empty archive", async () => {
  const server = spawnFirn(["serve", "--port", "0", "--data", tempFolder()]);
  const [signInUrl] = await server.printed(/http\S+\/sign-in\/once\S+(?=\n)/);
  const page = await browser.open();
  await page.goto(signInUrl);
  expect(await page.innerText(".who")).toBe("admin");
  await expectPage(page, "How to begin", "firn archive");
  expect(await page.context().cookies()).toMatchObject([{ httpOnly: true, sameSite: "Lax" }]);

  browser.allow(/status of 403/);
  await page.context().clearCookies();
  await page.goto(signInUrl);
  await expectPage(page, "This link has been used");
  expect(await page.innerText(".who")).toBe("Sign in");
});

it("hides a private package until a token signs in, and then returns to it", async () => {
  browser.allow(/status of 40[14]/);
  const page = await browser.open();
  await page.goto("/");
  await expectPage(page, TITLE, "weather");
  expect(await linkTo(page, "private").count()).toBe(0);
  expect((await page.goto("/packages/private")).status()).toBe(404);
  await follow(page, linkTo(page, "sign in"));
  await page.getByLabel("Token").fill("mistyped");
  await follow(page, button(page, "Sign in"));
  await expectPage(page, await page.getByRole("alert").innerText());
  await page.getByLabel("Token").fill(service.token);
  await follow(page, button(page, "Sign in"));
  expect(await fileNames(page)).toEqual(["reading-depths.bin"]);
});

it("searches by words, pages the results, narrows them by a facet, and explains a bad query", async () => {
  const page = await browser.open();
  await page.goto("/");
  await page.getByRole("searchbox").fill("reading");
  await follow(page, button(page, "Search"));
  await page.getByRole("heading", { name: "105 files" }).waitFor();
  const first = await fileNames(page);
  await follow(page, linkTo(page, "Next page"));
  const second = await fileNames(page);
  expect([first.length, second.length, new Set([...first, ...second]).size]).toEqual([100, 5, 105]);

  await follow(page, linkTo(page, "text/plain"));
  expect(await fileNames(page)).toEqual(["reading-notes.txt"]);
  await expectPage(page, "Type: text/plain");

  browser.allow(/status of 400/);
  await page.getByText("Advanced query").click();
  await page.getByLabel("A query in JSON").fill(`</textarea>${MARKUP}`);
  await follow(page, button(page, "Search"));
  await expectPage(page, "The query is not JSON");
});

it("leads from the folders to a package, whose title, README and file names stay text", async () => {
  const page = await browser.open(undefined, { colorScheme: "dark", viewport: { width: 375, height: 700 } });
  await page.goto("/folders");
  expect(await fileNames(page)).toEqual(["cores/", "weather/"]);
  await follow(page, linkTo(page, "cores/"));
  await follow(page, linkTo(page, "cores/"));
  await expectPage(page, `${MARKUP}.html`);

  await page.goto("/packages/cores");
  await expectPage(page, TITLE, `${MARKUP}.html`, "Lineage", "Cite it", "SHA-256", "Last checked");
  expect(await page.title()).toBe(`${TITLE} · Firn`);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(375);
  // In Markdown, an entity stands for its character.
  expect(await page.innerText(".readme")).toContain(MARKUP.replace("&amp;", "&"));
  expect(await page.locator(".readme a[href^=javascript], .readme img").count()).toBe(0);
  expect(await linkTo(page, "method").getAttribute("href")).toBe("https://example.org/");
  expect(JSON.parse(await page.textContent("[type='application/ld+json']"))).toMatchObject({
    "@type": "Dataset",
    name: TITLE,
    isBasedOn: [`${service.url}/packages/weather`],
  });

  await page.getByLabel("Select core.nc").check();
  const [, ...command] = (await page.textContent("[data-selection] pre")).split(" ");
  const fetched = tempFolder();
  await firn(...command, "-C", fetched);
  expect(readdirSync(fetched, { recursive: true })).toEqual(["cores", "cores/core.nc"]);

  await follow(page, linkTo(page, "The whole table of contents"));
  await page.getByText("cores/core.nc").waitFor();
  await expectPage(page, "cores/README.md");
  expect(String((await downloaded(page, button(page, "Download as text"))).bytes)).toBe(await page.textContent(".toc"));
});

it("shows a file's netCDF header, and sets and removes a tag", async () => {
  const page = await browser.open(service.token);
  await page.goto("/packages/cores");
  await follow(page, linkTo(page, "core.nc"));
  await page.getByLabel("Field").fill("project.Station");
  await page.getByLabel("Value").fill(MARKUP);
  await follow(page, button(page, "Set"));
  await expectPage(page, "netCDF header", ':title = "<img', sha256(titled(MARKUP)));
  expect(await page.getByRole("row", { name: "project.Station" }).innerText()).toContain(MARKUP);
  await follow(page, button(page, "Remove project.Station"));
  expect(await page.innerText("main")).not.toContain("project.Station");
});

it("saves a user's HTML file, and never shows it as a page", async () => {
  const page = await browser.open();
  await page.goto("/packages/cores");
  await page.getByLabel(`Select ${MARKUP}.html`).check();
  expect(String((await downloaded(page, button(page, "Download"))).bytes)).toBe(MARKUP);
  const response = await page.request.get(await page.locator("[data-url]:checked").getAttribute("data-url"));
  expect(response.headers()["content-disposition"]).toMatch(/^attachment/);
});

it("prices the recall of a frozen file, shows the job until it is ready, and downloads the same bytes", async () => {
  await firn("freeze", "private");
  const page = await browser.open(service.token);
  await page.goto("/packages/private");
  await follow(page, linkTo(page, "reading-depths.bin"));
  const filePage = page.url();
  expect(await linkTo(page, "Download").count()).toBe(0);
  await follow(page, linkTo(page, "Recall…"));
  await expectPage(page, "1 cold volume");
  for (const tier of ["standard", "bulk"])
    expect(await page.getByRole("row", { name: tier }).innerText()).toMatch(/up to .*\d USD/s);

  const [jobs] = await Promise.all([page.waitForResponse("/jobs"), follow(page, button(page, "Start the recall"))]);
  expect(await jobs.text()).not.toContain("Readable until");
  let loads = 0;
  page.on("load", () => loads++);
  await page.getByText("Readable until").waitFor();
  expect(loads).toBe(0);
  await expectPage(page, "ready");

  await page.goto(filePage);
  const { name, bytes } = await downloaded(page, linkTo(page, "Download"));
  expect([name, sha256(bytes)]).toEqual(["reading-depths.bin", sha256(DEPTHS)]);
});

it("shows a deleted package's tombstone", async () => {
  await archive("draft", { draft: "draft" }, { description: { title: TITLE } });
  await firn("rm", "draft", "--yes", "--reason", `Superseded ${MARKUP}`);
  browser.allow(/status of 410/);
  const page = await browser.open(service.token);
  expect((await page.goto("/packages/draft")).status()).toBe(410);
  await expectPage(page, TITLE, "has been deleted", `Superseded ${MARKUP}`);
});

it("lists each catalog with its Python snippet, and the API's routes", async () => {
  await firn("catalog", "build", "site_ice_archive", "--under", "/cores", "--template", "cmip6", "--public");
  const page = await browser.open();
  await page.goto("/catalogs");
  await expectPage(page, `intake.open_esm_datastore("${service.url}/catalogs/site_ice_archive.json")`);
  await follow(page, linkTo(page, "API reference"));
  await expectPage(page, "/v1/recalls");
});
