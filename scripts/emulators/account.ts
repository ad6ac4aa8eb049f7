/** The make-believe AWS account that the emulators hold. */

export const REGION = "us-east-1";
export const ACCOUNT = "000000000000";
export const CREDENTIALS = { accessKeyId: "test", secretAccessKey: "test" };

export const AWS_ENVIRONMENT = {
  AWS_REGION: REGION,
  AWS_DEFAULT_REGION: REGION,
  AWS_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
  AWS_EC2_METADATA_DISABLED: "true",
};

export interface Endpoints {
  localstack: string;
  moto: string;
}

export function endpointOf(endpoints: Endpoints, service: string): string {
  return service === "dynamodb" ? endpoints.moto : endpoints.localstack;
}

export function arnOf(service: string, resource: string): string {
  return service === "s3" ? `arn:aws:s3:::${resource}` : `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
}

const JSON_SERVICES = {
  dynamodb: ["DynamoDB_20120810", "1.0"],
  sqs: ["AmazonSQS", "1.0"],
  events: ["AWSEvents", "1.1"],
  secretsmanager: ["secretsmanager", "1.1"],
};

/** Calls an emulator. They check no signature in a header, so the set-up needs no SDK package that Firn itself does not. */
export async function callAws<Answer>(
  endpoints: Endpoints,
  action: `${keyof typeof JSON_SERVICES}:${string}`,
  input: object,
  signal?: AbortSignal,
): Promise<Answer> {
  const [service, operation] = action.split(":") as [keyof typeof JSON_SERVICES, string];
  const [target, version] = JSON_SERVICES[service];
  const scope = `${CREDENTIALS.accessKeyId}/20260101/${REGION}/${service}/aws4_request`;
  const headers = {
    "content-type": `application/x-amz-json-${version}`,
    "x-amz-target": `${target}.${operation}`,
    authorization: `AWS4-HMAC-SHA256 Credential=${scope}, SignedHeaders=host, Signature=0`,
  };
  const body = JSON.stringify(input);
  const response = await fetch(endpointOf(endpoints, service), { method: "POST", headers, body, signal });
  const text = await response.text();
  if (!response.ok) throw new Error(`${action} was answered with ${response.status}: ${text}`);
  return JSON.parse(text || "{}");
}
