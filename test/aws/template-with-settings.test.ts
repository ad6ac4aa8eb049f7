import { AwsSolutionsChecks } from "cdk-nag";
import { beforeAll, describe, expect, it } from "vitest";
import { containing, synthesise, text } from "./synthesis.ts";

describe("the stack with settings", () => {
  let app, stack, mirror, all, one, rights;
  beforeAll(async () => {
    ({ app, stack, mirror, all, one, rights } = await synthesise({
      stackName: "Cold",
      domainName: "firn.example.org",
      hostedZoneId: "Z0EXAMPLE",
      corsOrigins: "https://portal.example.org,http://localhost:5173",
      alarmEmails: "ops@example.org",
      apiRateLimit: "20",
      apiBurstLimit: "30",
      workerTimeoutSeconds: "1800",
      workerMemoryMb: "3008",
      searchMemoryMb: "8192",
      workerConcurrency: "7",
      logRetentionDays: "365",
      coldClass: "GLACIER",
      coldAfter: "30d",
      objectLock: "true",
      mirrorRegion: "eu-north-1",
    }));
  });

  it("serves the custom domain, with its certificate and DNS record", () => {
    const certificate = one("CertificateManager::Certificate");
    expect(certificate.Properties.DomainValidationOptions).toEqual([
      { DomainName: "firn.example.org", HostedZoneId: "Z0EXAMPLE" },
    ]);
    const domain = one("ApiGatewayV2::DomainName");
    expect(domain.Properties.DomainNameConfigurations).toMatchObject([{ CertificateArn: { Ref: certificate.id } }]);
    expect(one("ApiGatewayV2::ApiMapping").Properties.DomainName).toEqual({ Ref: domain.id });
    expect(one("Route53::RecordSet").Properties).toMatchObject({
      Name: "firn.example.org.",
      AliasTarget: { DNSName: stack.template.Outputs.DomainTarget.Value },
    });
  });

  it("uses that domain in the output, the functions' settings and CORS", () => {
    const url = "https://firn.example.org";
    expect(stack.template.Outputs.Url.Value).toBe(url);
    for (const { Properties } of all("Lambda::Function")) {
      expect(JSON.parse(Properties.Environment.Variables.FIRN_SETTINGS).publicUrl).toBe(url);
    }
    expect(one("S3::Bucket").Properties.CorsConfiguration.CorsRules[0].AllowedOrigins).toEqual([
      url,
      "https://portal.example.org",
      "http://localhost:5173",
    ]);
  });

  it("applies the limits, the retention and the addresses", () => {
    const worker = one("Lambda::Function", "Worker").Properties;
    expect(worker).toMatchObject({ Timeout: 1800, MemorySize: 3008 });
    expect(one("Lambda::Function", "Search").Properties.MemorySize).toBe(8192);
    expect(one("SQS::Queue", "JobsQueue").Properties.VisibilityTimeout).toBeGreaterThan(1800);
    const mappings = all("Lambda::EventSourceMapping");
    expect(mappings.map(({ Properties }) => Properties.ScalingConfig.MaximumConcurrency).sort()).toEqual([2, 7]);
    expect(one("ApiGatewayV2::Stage").Properties.DefaultRouteSettings).toEqual({
      ThrottlingRateLimit: 20,
      ThrottlingBurstLimit: 30,
    });
    expect(all("Logs::LogGroup").map(({ Properties }) => Properties.RetentionInDays)).toEqual([
      365, 365, 365, 365, 365,
    ]);
    expect(one("SNS::Subscription").Properties).toMatchObject({ Protocol: "email", Endpoint: "ops@example.org" });
  });

  it("applies the cold class, leaves the wait to the service, and turns on Object Lock with no default", () => {
    const { LifecycleConfiguration, ObjectLockEnabled, ObjectLockConfiguration } = one("S3::Bucket").Properties;
    expect(LifecycleConfiguration.Rules).toEqual(
      containing({ Transitions: [{ StorageClass: "GLACIER", TransitionInDays: 0 }] }),
    );
    expect([ObjectLockEnabled, ObjectLockConfiguration?.Rule]).toEqual([true, undefined]);
    const { FIRN_SETTINGS } = one("Lambda::Function", "Worker").Properties.Environment.Variables;
    expect(JSON.parse(FIRN_SETTINGS)).toMatchObject({ coldAfter: 30 * 86_400, coldClass: "GLACIER", objectLock: true });
  });

  it("first makes an equal bucket in the other region, under a name that needs no reference and never changes", () => {
    expect(mirror.environment.region).toBe("eu-north-1");
    expect(stack.dependencies.map(({ id }) => id)).toContain(mirror.id);
    const [bucket, policy, ...others] = Object.values(mirror.template.Resources);
    expect(others).toEqual([]);
    const { CorsConfiguration: _, ...protection } = one("S3::Bucket").Properties;
    const { BucketName, ...second } = bucket.Properties;
    expect(second).toEqual(protection);
    expect(policy.Properties).toEqual(one("S3::BucketPolicy").Properties);
    for (const kept of [bucket, policy])
      expect(kept).toMatchObject({ DeletionPolicy: "Retain", UpdateReplacePolicy: "Retain" });
    expect(text(BucketName)).toBe("cold-f151cd-mirror-<AWS::AccountId>-eu-north-1");
    for (const { Properties } of all("Lambda::Function")) {
      expect(Properties.Environment.Variables).toMatchObject({
        FIRN_MIRROR_BUCKET: BucketName,
        FIRN_MIRROR_REGION: "eu-north-1",
      });
    }
  });

  it("lets only the worker reach the second bucket, as it does the first but for the index, copies and snapshots", () => {
    const SECOND = /arn:\S+-mirror-[^/]+/;
    const onSecond = (name) =>
      rights(name)
        .filter((right) => SECOND.test(right))
        .map((right) => right.replace(SECOND, "bucket"));
    expect(onSecond("Worker").sort()).toEqual(
      rights("Worker")
        .filter((right) => right.includes(" bucket") && !/bucket\/(index|copies|snapshots)/.test(right))
        .sort(),
    );
    expect(onSecond("Worker")).toContain("s3:RestoreObject bucket/packages/*");
    expect(["Api", "Search", "Sweep"].flatMap(onSecond)).toEqual([]);
  });

  it("counts errors under the stack's own name", () => {
    expect(stack.stackName).toBe("Cold");
    expect(one("Lambda::Function", "Api").Properties.Environment.Variables.POWERTOOLS_SERVICE_NAME).toBe("Cold");
    expect(one("CloudWatch::Alarm", "AlarmsLogged").Properties.Dimensions).toEqual([
      { Name: "service", Value: "Cold" },
    ]);
  });

  it("passes cdk-nag", () => {
    expect(new AwsSolutionsChecks().validateScope(app).violations).toEqual([]);
  });
});

it("uses a given certificate and bucket, and leaves DNS and the bucket's set-up to the operator", async () => {
  const certificateArn = "arn:aws:acm:eu-central-1:123456789012:certificate/12345678-1234-1234-1234-123456789012";
  const { all, one, rights } = await synthesise({
    domainName: "firn.example.org",
    certificateArn,
    bucketName: "survivor",
    tableName: "restored",
  });
  expect(one("Lambda::Function", "Api").Properties.Environment.Variables.FIRN_TABLE).toBe("restored");
  expect(rights("Worker")).toContainEqual(expect.stringMatching(/^dynamodb:Query .*table\/restored$/));
  expect(all("DynamoDB::Table")).toHaveLength(1);
  expect([...all("S3::Bucket"), ...all("S3::BucketPolicy")]).toEqual([]);
  expect(one("Lambda::Function", "Api").Properties.Environment.Variables.FIRN_BUCKET).toBe("survivor");
  expect(one("Events::Rule", "Jobs").Properties.EventPattern.detail.bucket.name).toEqual(["survivor"]);
  expect(rights("Worker")).toContain("s3:RestoreObject arn:<AWS::Partition>:s3:::survivor/packages/*");
  expect(one("ApiGatewayV2::DomainName").Properties.DomainNameConfigurations).toMatchObject([
    { CertificateArn: certificateArn },
  ]);
  expect([...all("CertificateManager::Certificate"), ...all("Route53::RecordSet")]).toEqual([]);
});
