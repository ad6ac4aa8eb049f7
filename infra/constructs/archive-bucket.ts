import { Duration, RemovalPolicy, Validations } from "aws-cdk-lib";
import {
  BlockPublicAccess,
  Bucket,
  BucketEncryption,
  type CfnBucket,
  HttpMethods,
  ObjectOwnership,
  StorageClass,
} from "aws-cdk-lib/aws-s3";
import type { Construct } from "constructs";
import { PACKAGES_PREFIX } from "../../functions/core/format/keys.ts";
import { ABANDONED_DAYS } from "../../functions/deposit/uploads/abort.ts";
import { COLD_TAG } from "../../functions/stores/aws/cold-tag.ts";
import { COLD_MIN_BYTES } from "../../shared/limits.ts";
import type { StackSettings } from "../settings.ts";

/** S3 counts an upload's age from its start, and the service from its last activity, so S3 must wait longer. */
const UNFINISHED_DAYS = 2 * ABANDONED_DAYS;

interface Props extends Pick<StackSettings, "coldClass" | "objectLock" | "bucketName"> {
  browserOrigins?: string[];
}

/** The archive itself, or its second copy. No rule expires anything under packages/, whether current or not. */
export class ArchiveBucket extends Bucket {
  constructor(scope: Construct, id: string, { bucketName, coldClass, objectLock, browserOrigins }: Props) {
    super(scope, id, {
      bucketName,
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      objectOwnership: ObjectOwnership.BUCKET_OWNER_ENFORCED,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      minimumTLSVersion: 1.2,
      versioned: true,
      // No default retention, which would also lock the volumes that verification rejects.
      objectLockEnabled: objectLock || undefined,
      removalPolicy: RemovalPolicy.RETAIN,
      cors: browserOrigins && [
        {
          allowedOrigins: [...new Set(browserOrigins)],
          allowedMethods: [HttpMethods.GET, HttpMethods.HEAD, HttpMethods.PUT],
          allowedHeaders: ["content-type", "range", "x-amz-checksum-sha256"],
          exposedHeaders: ["ETag", "Content-Range"],
          maxAge: 3600,
        },
      ],
      lifecycleRules: [
        { id: "unfinished-multipart-uploads", abortIncompleteMultipartUploadAfter: Duration.days(UNFINISHED_DAYS) },
        {
          id: "replaced-working-papers",
          prefix: "uploads/",
          noncurrentVersionExpiration: Duration.days(7),
          expiredObjectDeleteMarker: true,
        },
        {
          id: "replaced-index-segments",
          prefix: "index/",
          noncurrentVersionExpiration: Duration.days(1),
          expiredObjectDeleteMarker: true,
        },
        {
          id: "copies",
          prefix: "copies/",
          expiration: Duration.days(1),
          noncurrentVersionExpiration: Duration.days(1),
        },
        {
          id: "cold-volumes",
          prefix: PACKAGES_PREFIX,
          tagFilters: { [COLD_TAG.key]: COLD_TAG.value },
          objectSizeGreaterThan: COLD_MIN_BYTES - 1,
          // The service waits for `coldAfter`, and only then tags.
          transitions: [{ storageClass: StorageClass[coldClass], transitionAfter: Duration.days(0) }],
        },
      ],
    });
    // `eventBridgeEnabled` would add a function with the right to change any bucket's notifications.
    (this.node.defaultChild as CfnBucket).notificationConfiguration = {
      eventBridgeConfiguration: { eventBridgeEnabled: true },
    };
    // A bucket that outlives the stack stays TLS-only.
    this.policy?.applyRemovalPolicy(RemovalPolicy.RETAIN);
    Validations.of(this).acknowledge({
      id: "CloudFormation-Validate::W9003",
      reason: "The CDK takes a rule's size only as a number, which CloudFormation turns into the text that it wants.",
    });
    Validations.of(this).acknowledge({
      id: "AwsSolutions-S1",
      reason:
        "Clients reach objects only by URLs that the API signs, and its requests are logged. CloudTrail can add more.",
    });
  }
}
