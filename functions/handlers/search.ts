/** The Lambda function for the routes and pages that need the search engine: the same app as api.ts, with DuckDB. */

import { httpHandler } from "./http.ts";
import { lambdaService } from "./lambda.ts";
import { lambdaDatabase } from "./lambda-database.ts";

export const handler = httpHandler({ ...lambdaService(), database: lambdaDatabase() });
