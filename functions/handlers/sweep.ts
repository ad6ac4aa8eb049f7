import type { Context } from "aws-lambda";
import { sweep } from "../jobs/sweep.ts";
import { beginInvocation, lambdaService } from "./lambda.ts";

const service = lambdaService();

export function handler(_event: unknown, context: Context): Promise<void> {
  beginInvocation(context);
  return sweep(service);
}
