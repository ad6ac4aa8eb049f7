import { type App, Aws, CfnOutput, Duration, Size, Stack } from "aws-cdk-lib";
import { Table } from "aws-cdk-lib/aws-dynamodb";
import { RecursiveLoop } from "aws-cdk-lib/aws-lambda";
import { Bucket } from "aws-cdk-lib/aws-s3";
import type { Bundles } from "./bundle.ts";
import { AdminToken } from "./constructs/admin-token.ts";
import { Alarms } from "./constructs/alarms.ts";
import { ArchiveBucket } from "./constructs/archive-bucket.ts";
import { ArchiveTable } from "./constructs/archive-table.ts";
import { Gateway } from "./constructs/gateway.ts";
import { JobQueue } from "./constructs/job-queue.ts";
import { ServiceFunction } from "./constructs/service-function.ts";
import { mirrorBucketName } from "./mirror-name.ts";
import { grantApi, grantSearch, grantSweep, grantWorker } from "./permissions.ts";
import { type StackSettings, serviceSettings } from "./settings.ts";

/** The most that the CDK lets an HTTP API wait. */
const API_TIMEOUT = Duration.seconds(29);
const SWEEP_EVERY = Duration.minutes(1);
/** For the cache of index segments. It is the most that Lambda gives. */
const CACHE_DISK = Size.gibibytes(10);

/** The ids of the bucket and the table must never change: CloudFormation would put empty ones in their place. */
export class FirnStack extends Stack {
  constructor(app: App, settings: StackSettings, bundles: Bundles) {
    super(app, settings.stackName, { description: "Firn, a research-data archive" });
    const { stackName, bucketName, mirrorRegion, coldClass, objectLock } = settings;
    const workerTimeout = Duration.seconds(settings.workerTimeoutSeconds);

    const gateway = new Gateway(this, "Gateway", settings);
    const bucket = bucketName
      ? Bucket.fromBucketName(this, "Bucket", bucketName)
      : new ArchiveBucket(this, "Bucket", {
          coldClass,
          objectLock,
          browserOrigins: [gateway.url, ...settings.corsOrigins],
        });
    const mirror = mirrorRegion
      ? Bucket.fromBucketName(this, "Mirror", mirrorBucketName(stackName, Aws.ACCOUNT_ID, mirrorRegion))
      : undefined;
    // DynamoDB restores a backup only into a new table. The stack keeps its own meanwhile, so it is never replaced.
    const ownTable = new ArchiveTable(this, "Table");
    const table = settings.tableName ? Table.fromTableName(this, "RestoredTable", settings.tableName) : ownTable;
    const jobs = new JobQueue(this, "Jobs", workerTimeout);
    const adminToken = new AdminToken(this, "AdminToken");
    const stores = { bucket, mirror, table, queues: [jobs.queue, jobs.checks] };
    jobs.receiveEventsOf(bucket);

    const common = {
      logRetention: settings.logRetentionDays,
      environment: {
        FIRN_BUCKET: bucket.bucketName,
        ...(mirror && { FIRN_MIRROR_BUCKET: mirror.bucketName, FIRN_MIRROR_REGION: mirrorRegion }),
        FIRN_TABLE: table.tableName,
        FIRN_QUEUE_URL: jobs.queue.queueUrl,
        FIRN_CHECK_QUEUE_URL: jobs.checks.queueUrl,
        FIRN_SETTINGS: this.toJsonString(serviceSettings(settings, gateway.url)),
        POWERTOOLS_SERVICE_NAME: this.stackName,
      },
    };

    const api = new ServiceFunction(this, "Api", {
      ...common,
      bundle: bundles.api,
      memorySize: 1769,
      timeout: API_TIMEOUT,
    });
    api.lambda.addEnvironment("FIRN_ADMIN_TOKEN_SECRET", adminToken.secretArn);
    const { oidcClientSecretArn } = settings;
    if (oidcClientSecretArn) api.lambda.addEnvironment("FIRN_OIDC_CLIENT_SECRET_ARN", oidcClientSecretArn);
    grantApi(api, stores, [adminToken.secretArn, ...(oidcClientSecretArn ? [oidcClientSecretArn] : [])]);

    const search = new ServiceFunction(this, "Search", {
      ...common,
      bundle: bundles.search,
      memorySize: settings.searchMemoryMb,
      ephemeralStorageSize: CACHE_DISK,
      timeout: API_TIMEOUT,
    });
    search.lambda.addEnvironment("FIRN_ADMIN_TOKEN_SECRET", adminToken.secretArn);
    grantSearch(search, stores, adminToken.secretArn);
    gateway.serve({ api: api.lambda, search: search.lambda }, API_TIMEOUT);

    const worker = new ServiceFunction(this, "Worker", {
      ...common,
      bundle: bundles.worker,
      ephemeralStorageSize: CACHE_DISK,
      memorySize: settings.workerMemoryMb,
      timeout: workerTimeout,
      // A job is a chain of messages, which Lambda would cut after about 16. Jobs have their own cap on steps.
      recursiveLoop: RecursiveLoop.ALLOW,
    });
    grantWorker(worker, stores);
    jobs.deliverTo(worker.lambda, settings.workerConcurrency);

    const sweep = new ServiceFunction(this, "Sweep", {
      ...common,
      bundle: bundles.sweep,
      memorySize: 512,
      timeout: SWEEP_EVERY,
    });
    grantSweep(sweep, stores);
    sweep.runEvery(SWEEP_EVERY);

    const alarms = new Alarms(this, "Alarms", {
      emails: settings.alarmEmails,
      api: gateway.api,
      deadLetters: jobs.deadLetters,
      functions: [api, search, worker, sweep],
    });

    new CfnOutput(this, "Url", { value: gateway.url });
    new CfnOutput(this, "BucketName", { value: bucket.bucketName });
    new CfnOutput(this, "TableName", { value: table.tableName });
    new CfnOutput(this, "AdminTokenSecretArn", { value: adminToken.secretArn });
    new CfnOutput(this, "AlarmTopicArn", { value: alarms.topic.topicArn });
    if (gateway.domain) new CfnOutput(this, "DomainTarget", { value: gateway.domain.regionalDomainName });
  }
}
