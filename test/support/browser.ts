/** Debian's Chromium on the pages of `firn serve`. A rig runs from source, so its pages have no scripts or styles. */

import { existsSync } from "node:fs";
import axe from "axe-core";
import { type Browser, type BrowserContext, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterEach, expect } from "vitest";
import { atEnd } from "./cleanup.ts";

const CHROMIUM = process.env.FIRN_CHROMIUM ?? "/usr/bin/chromium";
const LOOPBACK_ONLY = [
  "--disable-background-networking",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

function launch(): Promise<Browser> {
  if (!existsSync(CHROMIUM))
    throw new Error(`There is no ${CHROMIUM}. Install Debian's package chromium, or set FIRN_CHROMIUM to the program.`);
  return chromium.launch({ executablePath: CHROMIUM, args: LOOPBACK_ONLY });
}

/**
 * One browser for a whole file; call it at the top, with what `useService` returned.
 * A test fails if one of its pages logs an error, throws, or breaks the content security policy.
 */
export function useBrowser(service: { url: string }) {
  let browser: Promise<Browser> | undefined;
  const contexts: BrowserContext[] = [];
  const complaints: string[] = [];
  const expected: RegExp[] = [];

  afterEach(async () => {
    const unexpected = complaints.filter((complaint) => !expected.some((pattern) => pattern.test(complaint)));
    await Promise.all(contexts.splice(0).map((context) => context.close()));
    complaints.length = expected.length = 0;
    expect(unexpected, "errors in the browser").toEqual([]);
  });

  return {
    /** A tab in a new profile, closed after the test, and signed in if there is a token. `goto` takes paths. */
    async open(token?: string, options: BrowserContextOptions = {}): Promise<Page> {
      if (!browser) {
        browser = launch();
        atEnd((await browser).close.bind(await browser));
      }
      const context = await (await browser).newContext({ baseURL: service.url, ...options });
      contexts.push(context);
      context.setDefaultTimeout(30_000);
      // Chromium reports each violation of the policy as an error on the console.
      context.on("console", (message) => {
        if (message.type() === "error") complaints.push(`${message.text()} (${message.location().url})`);
      });
      context.on("weberror", (thrown) => complaints.push(String(thrown.error().stack)));
      if (token) await context.request.post("/sign-in", signInRequest(service.url, token));
      return context.newPage();
    },
    /** Lets this test's pages log such errors. Chromium logs each refused request, as "status of 404". */
    allow: (pattern: RegExp) => void expected.push(pattern),
  };
}

function signInRequest(origin: string, token: string) {
  return { form: { token }, headers: { origin }, maxRedirects: 0, failOnStatusCode: true };
}

/** Fails on what axe-core rates serious or critical. */
export async function expectAccessible(page: Page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'], preload: false })");
  const findings = violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(({ html, failureSummary }) => `${id}: ${html}\n${failureSummary}`));
  if (findings.length > 0) throw new Error(`axe-core on ${page.url()}:\n${findings.join("\n")}`);
}
