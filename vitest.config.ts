import { existsSync, statfsSync } from "node:fs";
import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";

const BUILD = "test/support/setup-build.ts";
const MINUTE = 60_000;

/** The stores sync every write, so the quick suites keep their files in memory where there is room. */
function temporaryFiles(name: string): Record<string, string> {
  if (process.env.TMPDIR || name === "large" || name === "package" || !existsSync("/dev/shm")) return {};
  const { bavail, bsize } = statfsSync("/dev/shm");
  return bavail * bsize > 4 * 2 ** 30 ? { TMPDIR: "/dev/shm" } : {};
}

/** Timeouts only catch a hang, so they leave room for a busy machine. */
function suite(name: string, timeout: number, ...globalSetup: string[]): TestProjectInlineConfiguration {
  const include = [`test/${name}/**/*.test.ts`];
  const timeouts = { testTimeout: timeout, hookTimeout: timeout };
  // Loading the service again for each file would take a fifth of the time. Only the store tests replace modules.
  const files = { isolate: name === "stores", setupFiles: ["test/support/setup-file.ts"] };
  return { test: { name, include, env: temporaryFiles(name), ...timeouts, ...files, globalSetup } };
}

/** Its own tests, and the store contract and the end-to-end suite once more, on the emulators. */
function awsSuite(): TestProjectInlineConfiguration {
  const { test } = suite("aws", 5 * MINUTE, BUILD, "test/aws/setup.ts");
  const endToEnd = process.env.FIRN_AWS_MAIN_FLOWS ? "{archive,file-urls,get,ingest,rebuild,search}" : "**/*";
  const include = [
    "test/aws/**/*.test.ts",
    "test/stores/contract.test.ts",
    `test/e2e/${endToEnd}.test.ts`,
    "test/faults/{jobs,archive-big-file,seeded}.test.ts",
  ];
  // What these test happens on the client's disk and terminal, whatever the back end.
  const clientOnly = ["help", "archive-lists", "get-destination", "verify-against"].map(
    (name) => `test/e2e/${name}.test.ts`,
  );
  return { test: { ...test, include, exclude: ["**/embedded-*", ...clientOnly] } };
}

export default defineConfig({
  test: {
    // Tests mostly wait for their children, so no core is kept free.
    maxWorkers: "100%",
    projects: [
      suite("unit", MINUTE),
      suite("stores", MINUTE),
      suite("e2e", MINUTE, BUILD),
      suite("faults", 5 * MINUTE, BUILD),
      suite("fuzz", 2 * MINUTE, BUILD),
      suite("soak", 5 * MINUTE, BUILD),
      suite("interop", 2 * MINUTE, BUILD),
      suite("browser", 2 * MINUTE, BUILD),
      suite("compat", 3 * MINUTE, BUILD, "test/compat/setup.ts"),
      awsSuite(),
      suite("large", 20 * MINUTE, BUILD),
      suite("samples", 5 * MINUTE, "test/support/setup-samples.ts", BUILD),
      suite("package", 10 * MINUTE),
    ],
  },
});
