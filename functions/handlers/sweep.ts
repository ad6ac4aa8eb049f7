/** The Lambda function that runs the features' chores on a schedule. */

import type { Context } from "aws-lambda";
import { sweep } from "../core/jobs/sweep.ts";
import { archiveOpener, beginInvocation, lambdaService } from "./lambda.ts";

const service = lambdaService();
const open = archiveOpener(service);

export async function handler(_event: unknown, context: Context): Promise<void> {
  beginInvocation(context);
  await open();
  return sweep(service);
}
