import { describe, expect, it } from "vitest";
import { mirrorBucketName } from "../../infra/mirror-name.ts";
import { parseStackSettings } from "../../infra/settings.ts";

describe("the stack's settings", () => {
  it("reads the text after -c as it reads the values in cdk.json", () => {
    const origins = ["https://a.example.org", "https://b.example.org"];
    const fromFile = parseStackSettings({ workerConcurrency: 8, corsOrigins: origins });
    expect(fromFile).toMatchObject({ workerConcurrency: 8, corsOrigins: origins, workerTimeoutSeconds: 900 });
    for (const corsOrigins of [origins.join(","), origins.join(", "), JSON.stringify(origins)]) {
      expect(parseStackSettings({ workerConcurrency: "8", corsOrigins })).toEqual(fromFile);
    }
  });

  it("leaves the CDK's own context alone", () => {
    const context = { "@aws-cdk/core:flag": true, "aws:cdk:bundling-stacks": ["**"], "cli-telemetry": false };
    expect(parseStackSettings(context)).toEqual(parseStackSettings({}));
  });

  it.each([
    [{ domianName: "firn.example.org" }, /domianName: is not a setting \(.*domainName/],
    [{ constructor: "x" }, /constructor: is not a setting/],
    [{ publicUrl: "https://firn.example.org" }, /publicUrl: is not a setting/],
    [{ recallDelay: "5s" }, /recallDelay: is only for `firn serve`/],
    [{ coldClass: "GLACIER_IR" }, /coldClass: .*DEEP_ARCHIVE/],
    [{ mirrorRegion: "Stockholm" }, /mirrorRegion: must be a region/],
    [{ bucketName: "s3://old" }, /bucketName: must be a bucket's name/],
    [
      { bucketName: mirrorBucketName("Firn", "123456789012", "eu-north-1"), mirrorRegion: "eu-north-1" },
      /mirrorRegion: its bucket is the one in bucketName/,
    ],
    [{ stackName: "my archive" }, /stackName: must be a letter/],
    [{ workerTimeoutSeconds: "15m" }, /workerTimeoutSeconds: must be a whole number from 60 to 1800 \(given "15m"\)/],
    [{ workerTimeoutSeconds: "" }, /workerTimeoutSeconds: must be a whole number/],
    [{ workerMemoryMb: 512 }, /workerMemoryMb: must be a whole number from 1769/],
    [{ searchArchitecture: "amd64" }, /searchArchitecture: must be x86_64 or arm64/],
    [{ workerConcurrency: "1" }, /workerConcurrency: must be a whole number from 2/],
    [{ apiRateLimit: 0 }, /apiRateLimit: must be a whole number from 1/],
    [{ logRetentionDays: "100" }, /logRetentionDays: must be one of 1, 3, 5/],
    [{ corsOrigins: "*" }, /corsOrigins.0: must be an origin/],
    [{ corsOrigins: "https://a.example.org/" }, /corsOrigins.0: must be an origin/],
    [{ alarmEmails: "ops@example.org,ops" }, /alarmEmails.1: must be an email address/],
    [{ domainName: "https://firn.example.org", hostedZoneId: "Z1" }, /domainName: must be a host name/],
    [{ domainName: "firn.example.org" }, /domainName: needs certificateArn or hostedZoneId/],
    [{ domainName: "firn.example.org", certificateArn: "abc" }, /certificateArn: must be an ACM certificate's ARN/],
    [{ hostedZoneId: "Z1" }, /domainName: must be set with/],
  ])("refuses %j", (context, message) => {
    expect(() => parseStackSettings(context)).toThrow(message);
  });

  it("gives each stack a second bucket of its own, with a name that S3 takes", () => {
    const stacks = ["Firn", "firn", "A".repeat(64), `${"A".repeat(63)}B`];
    const names = stacks.map((name) => mirrorBucketName(name, "123456789012", "ap-southeast-7"));
    expect(new Set(names).size).toBe(stacks.length);
    for (const name of names) expect(name).toMatch(/^[a-z][a-z0-9-]{2,62}$/);
  });

  it("names every fault at once", () => {
    expect(() => parseStackSettings({ typo: 1, apiRateLimit: "fast" })).toThrow(/typo: .*\n.*apiRateLimit: /);
  });
});
