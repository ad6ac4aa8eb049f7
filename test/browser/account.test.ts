import type { Page } from "playwright-core";
import { beforeAll, expect, it } from "vitest";
import { expectAccessible, useBrowser } from "../support/browser.ts";
import { declare, entriesOf, gather, open, sendVolume, submit, tarOf } from "../support/by-hand.ts";
import { seededBytes } from "../support/bytes.ts";
import { addUser, clientWith, type Person } from "../support/people.ts";
import { useService } from "../support/service.ts";

const MARKUP = `<img src=x onerror="alert(1)"> & <b>co</b>`;

const service = useService();
const browser = useBrowser(service);
let alice: Person;

beforeAll(async () => {
  alice = await addUser(service, "alice", { join: ["glaciology"], quota: 2 ** 20 });
  const archive = async (id: string, size: number, more = {}) =>
    alice.client.waitForJob(await submit(alice.client, id, { "run/a": seededBytes(size) }, more));
  await archive("cores", 300_000, { access: { visibility: "private", group: "glaciology" } });
  await archive("notes", 200_000);
  await archive("drafts", 1000);
});

/** In light at desktop width, and in dark at phone width, where nothing may stick out. */
async function expectUsable(page: Page) {
  await expectAccessible(page);
  await page.setViewportSize({ width: 375, height: 700 });
  await page.emulateMedia({ colorScheme: "dark" });
  await expectAccessible(page);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(375);
}

async function visit(path: string, token = alice.token) {
  const page = await browser.open(token);
  page.on("dialog", (dialog) => dialog.accept());
  await page.goto(path);
  return page;
}

const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
const pressAndReload = (page: Page, name: string) => Promise.all([page.waitForEvent("load"), press(page, name)]);
const shownSecret = (page: Page) => page.locator("[data-output]:visible pre").innerText();
const holderOf = (url: string) => clientWith(service, new URL(url).hash.slice(1));
const done = (page: Page) => Promise.all([page.waitForEvent("load"), page.getByRole("link", { name: "Done" }).click()]);

it("makes a token by keyboard, shows it once, keeps its name as text, and revokes it", async () => {
  const page = await visit("/account");
  expect(await page.locator(".meters").innerText()).toContain("of 1.0 MiB");
  await page.getByText("New token").press("Enter");
  await page.keyboard.press("Tab");
  await page.keyboard.type(MARKUP);
  await page.keyboard.press("Enter");
  const token = await shownSecret(page);
  expect(await clientWith(service, token).me()).toMatchObject({ name: "alice", scope: "write" });
  await expectUsable(page);
  await done(page);
  expect(await page.content()).not.toContain(token);
  expect(await page.locator("main").innerText()).toContain(MARKUP);
  expect(await page.locator("main img").count()).toBe(0);
  await pressAndReload(page, `Revoke ${MARKUP}`);
  await expect(clientWith(service, token).me()).rejects.toMatchObject({ code: "unauthenticated" });
  expect(await page.locator("main").innerText()).not.toContain(MARKUP);
});

it("invites a guest after saying what is wrong with a size, and revokes the invitation", async () => {
  const page = await visit("/account");
  await page.getByText("New invitation").click();
  await page.getByLabel("Guest").fill("Field team");
  await page.getByLabel("At most").fill("plenty");
  await press(page, "Make the invitation");
  expect(await page.locator("[role=alert]:visible").innerText()).toContain("is not a size");
  await page.getByLabel("At most").fill("64k");
  await press(page, "Make the invitation");
  const guest = holderOf(await shownSecret(page));
  expect((await guest.me()).invitation).toEqual({ folder: "/users/alice/incoming", maxBytes: 65_536 });
  await done(page);
  await pressAndReload(page, "Revoke Field team");
  await expect(guest.me()).rejects.toMatchObject({ code: "unauthenticated" });
});

it("shares a package with a group, under embargo, in public and by a link", async () => {
  const page = await visit("/packages/drafts");
  await page.getByLabel("Its group").check();
  await page.getByLabel("Group, whose").selectOption("glaciology");
  await page.getByLabel("Embargo").fill("2099-01-01");
  await pressAndReload(page, "Save sharing");
  expect(await alice.client.package("drafts")).toMatchObject({
    visibility: "group",
    group: "glaciology",
    embargoUntil: "2099-01-01T00:00:00.000Z",
  });
  await page.getByText("New read link").click();
  await page.getByLabel("Reader").fill("Referee");
  await press(page, "Make the link");
  expect(await holderOf(await shownSecret(page)).package("drafts")).toMatchObject({ id: "drafts" });
  await expectUsable(page);
  await page.getByLabel("Anyone").check();
  await page.getByLabel("Embargo").fill("");
  await pressAndReload(page, "Save sharing");
  expect(await clientWith(service).package("drafts")).toMatchObject({ visibility: "public" });
});

it("keeps an embargo's time of day when something else is saved", async () => {
  const embargoUntil = "2099-01-01T16:30:00.000Z";
  await alice.client.access.share("notes", { embargoUntil });
  const page = await visit("/packages/notes");
  await page.getByLabel("Anyone").check();
  await pressAndReload(page, "Save sharing");
  expect(await alice.client.package("notes")).toMatchObject({ visibility: "public", embargoUntil });
});

it("shows an administrator usage by group, checks, and why a job failed", async () => {
  const { client } = service;
  await client.waitForJob((await client.keeping.freeze({ package: "notes" })).id);
  await client.waitForJob((await client.fixity.verify({ package: "cores" })).id);
  const upload = await open(client, "broken");
  await sendVolume(client, upload, tarOf({ "run/a": "sent" }));
  const failure = await client
    .waitForJob(await declare(client, upload, entriesOf({ "run/a": "said" })))
    .catch((e) => e);
  const page = await visit("/admin", service.token);
  const rows = await page.getByRole("table", { name: "Usage of each group" }).locator("tbody tr").allInnerTexts();
  expect(rows).toEqual([expect.stringMatching(/^glaciology/), expect.stringMatching(/^No group\s+1 package/)]);
  const text = await page.locator("main").innerText();
  expect(text).toContain("1 volume passed a full reading");
  expect(text).toContain(failure.message);
  await expectUsable(page);
});

it("lets an administrator add a user and set a quota", async () => {
  const page = await visit("/admin/people", service.token);
  await page.getByLabel("Name", { exact: true }).fill("bob");
  await page.getByLabel("Groups", { exact: true }).fill("hydrology, glaciology");
  await pressAndReload(page, "Add the user");
  await page.locator("summary", { hasText: /^bob/ }).click();
  await page.locator("details[open]").getByLabel("New quota").fill("2G");
  await pressAndReload(page, "Save");
  const bob = (await gather(service.client.access.users())).find(({ name }) => name === "bob");
  expect([bob.quota, bob.groups.sort()]).toEqual([2 ** 31, ["glaciology", "hydrology"]]);
  await page.locator("summary", { hasText: /^bob/ }).click();
  await expectUsable(page);
});

it("refuses a user the administration page, and signs out", async () => {
  browser.allow(/status of 403/);
  const page = await visit("/admin");
  expect(await page.locator("main").innerText()).toContain("for administrators");
  await page.goto("/account");
  await pressAndReload(page, "Sign out");
  await page.goto("/account");
  expect(new URL(page.url()).pathname).toBe("/sign-in");
});
