/** Apart from lambda.ts, so that only the functions that search have DuckDB in their bundles. */

import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Database } from "../stores/database.ts";
import { openDatabase } from "../stores/duckdb/open.ts";
import { environment } from "./lambda.ts";

/** DuckDB gets half of the function's memory: its limit does not count all that it allocates, nor Node's heap. */
export function lambdaDatabase(): Database {
  const memoryMb = Number(environment("AWS_LAMBDA_FUNCTION_MEMORY_SIZE"));
  return openDatabase(join(tmpdir(), "firn-search"), Math.floor(memoryMb / 2));
}
