import { afterAll } from "vitest";
import { cleanUp } from "./cleanup.ts";

// This runs anew for each test file, while the modules that the files import are loaded only once.
afterAll(cleanUp);
