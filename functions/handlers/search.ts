import { httpHandler } from "./http.ts";
import { lambdaService } from "./lambda.ts";
import { lambdaDatabase } from "./lambda-database.ts";

export const handler = httpHandler({ ...lambdaService(), database: lambdaDatabase() });
