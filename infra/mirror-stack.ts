import { type App, Aws, CfnOutput, Stack } from "aws-cdk-lib";
import { ArchiveBucket } from "./constructs/archive-bucket.ts";
import { mirrorBucketName } from "./mirror-name.ts";
import type { StackSettings } from "./settings.ts";

/** The second copy. The worker fills it: S3's replication copies no later tag and checks nothing that Firn could see. */
export class MirrorStack extends Stack {
  constructor(app: App, { stackName, coldClass, objectLock }: StackSettings, region: string) {
    super(app, `${stackName}-mirror`, { description: "The second copy of a Firn archive", env: { region } });
    const bucketName = mirrorBucketName(stackName, Aws.ACCOUNT_ID, region);
    const bucket = new ArchiveBucket(this, "Bucket", { bucketName, coldClass, objectLock });
    new CfnOutput(this, "BucketName", { value: bucket.bucketName });
  }
}
