import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";

const BUILD = "test/support/setup-build.ts";
const MINUTE = 60_000;

/** Timeouts only catch a hang, so they leave room for a busy machine. */
function suite(name: string, timeout: number, ...globalSetup: string[]): TestProjectInlineConfiguration {
  return {
    test: { name, include: [`test/${name}/**/*.test.ts`], testTimeout: timeout, hookTimeout: timeout, globalSetup },
  };
}

export default defineConfig({
  test: {
    // Tests mostly wait for their children, so no core is kept free.
    maxWorkers: "100%",
    projects: [
      suite("unit", MINUTE),
      suite("stores", MINUTE),
      suite("e2e", MINUTE, BUILD),
      suite("interop", 2 * MINUTE, BUILD),
      suite("large", 20 * MINUTE, BUILD),
      suite("samples", 5 * MINUTE, "test/support/setup-samples.ts", BUILD),
      suite("package", 10 * MINUTE),
    ],
  },
});
