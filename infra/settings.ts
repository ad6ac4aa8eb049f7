/** What an operator may set. docs/deploy.md describes each. */

import { RetentionDays } from "aws-cdk-lib/aws-logs";
import { z } from "zod";
import { Settings } from "../functions/core/settings/settings.ts";
import { FirnError } from "../shared/errors.ts";
import { mirrorBucketName } from "./mirror-name.ts";

const whole = (min: number, max: number): z.ZodInt => {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, { error }).max(max, { error });
};

const matching = (pattern: RegExp, what: string): z.ZodString =>
  z.string({ error: `must be ${what}` }).regex(pattern, { error: `must be ${what}` });

const Origin = z
  .string()
  .refine((text) => /^https?:/.test(text) && URL.canParse(text) && new URL(text).origin === text, {
    error: "must be an origin such as https://portal.example.org, in lower case, with no path or final slash",
  });

const LOG_DAYS = Object.values(RetentionDays).filter(
  (days): days is RetentionDays => typeof days === "number" && days !== RetentionDays.INFINITE,
);

/** The service's own settings go to the functions as they are, but for the address and those of the embedded server. */
const ServiceSettings = Settings.omit({ publicUrl: true, recallDelay: true, rateLimit: true });

const StackSettings = z.object({
  ...ServiceSettings.shape,
  stackName: matching(/^[A-Za-z][A-Za-z0-9-]{0,63}$/, "a letter, then up to 63 letters, digits or hyphens").default(
    "Firn",
  ),
  bucketName: matching(/^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/, "a bucket's name, with no s3:// and no dots").optional(),
  tableName: matching(/^[\w.-]{3,255}$/, "a DynamoDB table's name").optional(),
  mirrorRegion: matching(/^[a-z]{2,4}(-[a-z]+){1,2}-\d{1,2}$/, "a region, such as eu-north-1").optional(),
  domainName: matching(
    /^(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z][a-z0-9-]+$/,
    "a host name in lower case, such as firn.example.org",
  ).optional(),
  certificateArn: matching(
    /^arn:aws[a-z-]*:acm:[a-z0-9-]+:\d{12}:certificate\/[\w-]+$/,
    "an ACM certificate's ARN",
  ).optional(),
  hostedZoneId: matching(/^Z[A-Z0-9]{1,31}$/, "a Route 53 zone's id, which starts with Z").optional(),
  oidcClientSecretArn: matching(
    /^arn:aws[a-z-]*:secretsmanager:[a-z0-9-]+:\d{12}:secret:[\w/+=.@-]+-[A-Za-z0-9]{6}$/,
    "a secret's complete ARN in Secrets Manager",
  ).optional(),
  corsOrigins: z.array(Origin).default([]),
  alarmEmails: z.array(z.email({ error: "must be an email address" })).default([]),
  apiRateLimit: whole(1, 10_000).default(200),
  apiBurstLimit: whole(1, 5000).default(400),
  workerTimeoutSeconds: whole(60, 1800).default(900),
  // 1,769 MB is one vCPU, which hashing needs.
  workerMemoryMb: whole(1769, 10_240).default(4096),
  searchMemoryMb: whole(1769, 10_240).default(4096),
  searchArchitecture: z.enum(["x86_64", "arm64"], { error: "must be x86_64 or arm64" }).default("x86_64"),
  workerConcurrency: whole(2, 1000).default(50),
  logRetentionDays: z
    .literal(LOG_DAYS, { error: `must be one of ${LOG_DAYS.join(", ")}` })
    .default(RetentionDays.THREE_MONTHS),
});

export type StackSettings = z.infer<typeof StackSettings>;

const FIELDS = new Map<string, z.ZodType>(Object.entries(StackSettings.shape));

/** The CDK keeps its own flags and caches in the same context. */
const isForCdk = (name: string): boolean => /[@:]|^(cli-telemetry|acknowledged-issue-numbers)$/.test(name);

/** `-c` gives only text. Where text will not do, it is read as JSON, or as a list with commas. */
function fromText(field: z.ZodType, value: unknown): unknown {
  if (typeof value !== "string" || field.safeParse(value).success) return value;
  try {
    return JSON.parse(value);
  } catch {
    return field.safeParse([]).success ? value.split(/[\s,]+/).filter(Boolean) : value;
  }
}

function domainProblems({ domainName, certificateArn, hostedZoneId }: Record<string, unknown>): string[] {
  if (domainName) return certificateArn || hostedZoneId ? [] : ["domainName: needs certificateArn or hostedZoneId"];
  return certificateArn || hostedZoneId ? ["domainName: must be set with certificateArn or hostedZoneId"] : [];
}

/** After a disaster the second bucket may be the archive, and settings that are left over would copy it onto itself. */
function mirrorProblems({ stackName, bucketName, mirrorRegion }: StackSettings): string[] {
  const account = /-(\d{12})-/.exec(bucketName ?? "")?.[1];
  return account && mirrorRegion && bucketName === mirrorBucketName(stackName, account, mirrorRegion)
    ? ["mirrorRegion: its bucket is the one in bucketName; name another region, or none"]
    : [];
}

function oidcProblems({ oidc, oidcClientSecretArn }: StackSettings): string[] {
  if (!oidc) return oidcClientSecretArn ? ["oidcClientSecretArn: needs oidc"] : [];
  if (oidc.clientSecret)
    return ["oidc.clientSecret: would be in the template; put it in Secrets Manager, and set oidcClientSecretArn"];
  return [];
}

/** Throws a FirnError that names every setting at fault. */
export function parseStackSettings(context: Record<string, unknown>): StackSettings {
  const given: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [name, value] of Object.entries(context)) {
    const field = FIELDS.get(name);
    if (field) given[name] = fromText(field, value);
    else if (name === "recallDelay") problems.push(`${name}: is only for \`firn serve\`; S3 takes its own time`);
    else if (!isForCdk(name)) problems.push(`${name}: is not a setting (${[...FIELDS.keys()].join(", ")})`);
  }
  const { data, error } = StackSettings.safeParse(given);
  for (const { path, message } of error?.issues ?? []) {
    const name = String(path[0]);
    // These may hold a secret by mistake.
    const shown = name.startsWith("oidc") ? "" : ` (given ${JSON.stringify(context[name])})`;
    problems.push(`${path.join(".")}: ${message}${shown}`);
  }
  problems.push(...domainProblems(given), ...(data ? mirrorProblems(data) : []));
  if (data) problems.push(...oidcProblems(data));
  if (data && problems.length === 0) return data;
  throw new FirnError(
    "invalid",
    `The stack's settings are not valid:\n  ${problems.join("\n  ")}\nCorrect them in cdk.json or after -c; see docs/deploy.md.`,
  );
}

export function serviceSettings(settings: StackSettings, publicUrl: string): Settings {
  const own = Object.entries(settings).filter(([name]) => name in ServiceSettings.shape);
  return { ...Object.fromEntries(own), publicUrl } as Settings;
}
