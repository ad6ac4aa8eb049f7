import { httpHandler } from "./http.ts";
import { lambdaService } from "./lambda.ts";

export const handler = httpHandler(lambdaService());
