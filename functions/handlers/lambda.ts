/** What the Lambda functions share: the service on AWS's stores, built from the environment that the stack sets. */

import { Logger } from "@aws-lambda-powertools/logger";
import { Metrics, MetricUnit } from "@aws-lambda-powertools/metrics";
import { EventBridgeClient, PutEventsCommand } from "@aws-sdk/client-eventbridge";
import type { Context } from "aws-lambda";
import { openArchive } from "../core/identity/open.ts";
import type { Log, Service } from "../core/service.ts";
import { Settings } from "../core/settings/settings.ts";
import { openAwsStores } from "../stores/aws/open.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import { FEATURES } from "./features.ts";
import { callWebhook } from "./webhook.ts";

const events = new EventBridgeClient({});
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

async function putEvent(type: string, detail: Record<string, unknown>): Promise<void> {
  const entry = { Source: "firn", DetailType: type, Detail: JSON.stringify(detail) };
  const { Entries } = await events.send(new PutEventsCommand({ Entries: [entry] }));
  const refusal = Entries?.[0]?.ErrorCode;
  if (refusal) throw new Error(`EventBridge refused the event: ${refusal}`);
}

export function lambdaService(): Service {
  const names = {
    bucket: environment("FIRN_BUCKET"),
    table: environment("FIRN_TABLE"),
    queueUrl: environment("FIRN_QUEUE_URL"),
    checkQueueUrl: environment("FIRN_CHECK_QUEUE_URL"),
  };
  const settings = Settings.parse(JSON.parse(environment("FIRN_SETTINGS")));
  const { FIRN_MIRROR_BUCKET, FIRN_MIRROR_REGION } = process.env;
  const mirror = FIRN_MIRROR_BUCKET
    ? openAwsStores({ ...names, bucket: FIRN_MIRROR_BUCKET }, { s3: { region: FIRN_MIRROR_REGION } }).objects
    : undefined;
  const announce: Service["announce"] = async (type, detail) => {
    await putEvent(type, detail);
    await callWebhook(settings.webhook, type, detail);
  };
  return { ...openAwsStores(names), features: FEATURES, mirror, settings, announce, log, now: Date.now };
}

/** Puts the invocation's id on the log lines that follow. */
export function beginInvocation(context: Context): void {
  logger.addContext(context);
}

/** Opens the archive at the first invocation, and again at each one until that has succeeded. */
export function archiveOpener(service: Service, mirror?: ObjectStore): () => Promise<void> {
  let opened: Promise<void> | undefined;
  return () => {
    opened ??= openArchive(service, mirror).catch((error) => {
      opened = undefined;
      service.log.error("archive not opened", { error });
      throw error;
    });
    return opened;
  };
}
