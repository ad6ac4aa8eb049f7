/** What the Lambda functions share: the service on AWS's stores, built from the environment that the stack sets. */

import { Logger } from "@aws-lambda-powertools/logger";
import { Metrics, MetricUnit } from "@aws-lambda-powertools/metrics";
import type { Context } from "aws-lambda";
import type { Log, Service } from "../service.ts";
import { Settings } from "../settings.ts";
import { openAwsStores } from "../stores/aws/open.ts";

const logger = new Logger();
const metrics = new Metrics({ namespace: "Firn" });

/** Each error is also counted, for the stack's alarm. Facts are nested, since Powertools reserves some keys. */
const log: Log = {
  info: (message, facts) => logger.info(message, { facts }),
  error(message, facts) {
    logger.error(message, { facts });
    metrics.singleMetric().addMetric("Errors", MetricUnit.Count, 1);
  },
};

export function environment(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`The function's environment lacks ${name}.`);
  return value;
}

export function lambdaService(): Service {
  const names = {
    bucket: environment("FIRN_BUCKET"),
    table: environment("FIRN_TABLE"),
    queueUrl: environment("FIRN_QUEUE_URL"),
  };
  const settings = Settings.parse(JSON.parse(environment("FIRN_SETTINGS")));
  return { ...openAwsStores(names), settings, log, now: Date.now };
}

/** Puts the invocation's id on the log lines that follow. */
export function beginInvocation(context: Context): void {
  logger.addContext(context);
}
