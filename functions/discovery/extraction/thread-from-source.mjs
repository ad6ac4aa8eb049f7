/** The parsing thread's entry when Firn runs unbundled, as in tests. Node 20 needs tsx to load TypeScript. */

import { register } from "tsx/esm/api";

register();
await import("./thread.ts");
