/** The Lambda function for the routes and pages that need no search engine. */

import { httpHandler } from "./http.ts";
import { lambdaService } from "./lambda.ts";

export const handler = httpHandler(lambdaService());
