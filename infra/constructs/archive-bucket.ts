import { Duration, RemovalPolicy, Validations } from "aws-cdk-lib";
import { BlockPublicAccess, Bucket, BucketEncryption, HttpMethods, ObjectOwnership } from "aws-cdk-lib/aws-s3";
import type { Construct } from "constructs";
import { ABANDONED_DAYS } from "../../functions/ingest/abort.ts";

/** The service counts from an upload's last touch and S3 from its start, so S3 waits longer. */
const UNFINISHED_DAYS = 2 * ABANDONED_DAYS;

/** The archive itself. No rule expires anything under packages/, whether current or not. */
export class ArchiveBucket extends Bucket {
  constructor(scope: Construct, id: string, browserOrigins: string[]) {
    super(scope, id, {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      objectOwnership: ObjectOwnership.BUCKET_OWNER_ENFORCED,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      minimumTLSVersion: 1.2,
      versioned: true,
      removalPolicy: RemovalPolicy.RETAIN,
      cors: [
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
      ],
    });
    // A bucket that outlives the stack stays TLS-only.
    this.policy?.applyRemovalPolicy(RemovalPolicy.RETAIN);
    Validations.of(this).acknowledge({
      id: "AwsSolutions-S1",
      reason:
        "Clients reach objects only by URLs that the API signs, and its requests are logged. CloudTrail can add more.",
    });
  }
}
