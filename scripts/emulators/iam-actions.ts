/** What IAM asks of each AWS request. A request that is not listed here is refused: add it when a function needs it. */

import type { IncomingHttpHeaders } from "node:http";
import { arnOf } from "./account.ts";

export interface Need {
  action: string;
  resource: string;
  /** The condition keys that the request gives. */
  context?: Record<string, string>;
}

export interface AwsRequest {
  service: string;
  method: string;
  url: URL;
  headers: IncomingHttpHeaders;
  /** For every service but S3. */
  json?: Input;
}

interface Input {
  TableName?: string;
  IndexName?: string;
  RequestItems?: Record<string, unknown>;
  TransactItems?: Record<string, Input>[];
  QueueUrl?: string;
  SecretId?: string;
  Entries?: { Source?: string; EventBusName?: string }[];
}

/** By method, target and the query parameters that choose the operation. */
const S3_ACTIONS: Record<string, string> = {
  "GET bucket list-type": "ListBucket",
  "GET bucket versions": "ListBucketVersions",
  "GET bucket uploads": "ListBucketMultipartUploads",
  "GET object": "GetObject",
  "GET object versionId": "GetObjectVersion",
  "HEAD object": "GetObject",
  "HEAD object versionId": "GetObjectVersion",
  "PUT object": "PutObject",
  "DELETE object": "DeleteObject",
  "DELETE object versionId": "DeleteObjectVersion",
  "POST object uploads": "PutObject",
  "PUT object partNumber uploadId": "PutObject",
  "POST object uploadId": "PutObject",
  "GET object uploadId": "ListMultipartUploadParts",
  "DELETE object uploadId": "AbortMultipartUpload",
  "PUT object tagging versionId": "PutObjectVersionTagging",
  "POST object restore versionId": "RestoreObject",
  "GET object retention versionId": "GetObjectRetention",
  "PUT object retention versionId": "PutObjectRetention",
};
const S3_PLAIN_PARAMETER = /^(x-|response-|max-)|-(marker|token)$|^(prefix|delimiter|start-after|encoding-type)$/i;
/** Each of these asks for a further action. */
const S3_UNMAPPED_HEADER = /^x-amz-(tagging|acl|grant-|object-lock-|bypass-)/i;

const TRANSACTION_ACTIONS: Record<string, string> = {
  Put: "PutItem",
  Update: "UpdateItem",
  Delete: "DeleteItem",
  Get: "GetItem",
  ConditionCheck: "ConditionCheckItem",
};

function sourceNeed(source: string): Need {
  const [path = "", version] = source.replace(/^\//, "").split("?versionId=");
  return { action: version ? "s3:GetObjectVersion" : "s3:GetObject", resource: arnOf("s3", decodeURIComponent(path)) };
}

function s3Needs({ method, url, headers }: AwsRequest): Need[] | undefined {
  const path = decodeURIComponent(url.pathname.slice(1));
  const [bucket = "", key] = path.split(/\/(.*)/s);
  const parameters = [...url.searchParams.keys()];
  if ([...parameters, ...Object.keys(headers)].some((name) => S3_UNMAPPED_HEADER.test(name))) return undefined;
  const choosing = parameters.filter((name) => !S3_PLAIN_PARAMETER.test(name)).sort();
  const action = S3_ACTIONS[[method, key ? "object" : "bucket", ...choosing].join(" ")];
  if (!action) return undefined;
  const need = { action: `s3:${action}`, resource: arnOf("s3", key ? path : bucket) };
  const source = headers["x-amz-copy-source"] ?? url.searchParams.get("x-amz-copy-source");
  if (!source) return [need];
  // Only UploadPartCopy: CopyObject also copies tags, which asks for more.
  return url.searchParams.has("partNumber") ? [need, sourceNeed(String(source))] : undefined;
}

function tableNeed(action: string | undefined, { TableName, IndexName }: Input): Need {
  const resource = arnOf("dynamodb", `table/${TableName}${IndexName ? `/index/${IndexName}` : ""}`);
  return { action: `dynamodb:${action}`, resource };
}

export function operationOf({ service, method, url, headers }: AwsRequest): string {
  return `${service}:${String(headers["x-amz-target"] ?? "").split(".")[1] ?? `${method} ${url.pathname}${url.search}`}`;
}

export function needsOf(request: AwsRequest): Need[] | undefined {
  if (request.service === "s3") return s3Needs(request);
  const { json = {} } = request;
  const action = operationOf(request);
  const name = action.split(":")[1];
  if (/^dynamodb:((Get|Put|Update|Delete)Item|Query|Scan)$/.test(action)) return [tableNeed(name, json)];
  if (/^dynamodb:Batch(Get|Write)Item$/.test(action)) {
    return Object.keys(json.RequestItems ?? {}).map((TableName) => tableNeed(name, { TableName }));
  }
  if (/^dynamodb:Transact(Get|Write)Items$/.test(action)) {
    return json.TransactItems?.flatMap(Object.entries).map(([kind, of]) => tableNeed(TRANSACTION_ACTIONS[kind], of));
  }
  if (/^sqs:((Send|Receive|Delete)Message(Batch)?|ChangeMessageVisibility|GetQueueAttributes)$/.test(action)) {
    return [{ action: action.replace(/Batch$/, ""), resource: arnOf("sqs", `${json.QueueUrl?.split("/").pop()}`) }];
  }
  if (action === "events:PutEvents") {
    return json.Entries?.map(({ Source = "", EventBusName = "default" }) => ({
      action,
      resource: arnOf("events", `event-bus/${EventBusName}`),
      context: { "events:source": Source },
    }));
  }
  if (action === "secretsmanager:GetSecretValue") return [{ action, resource: String(json.SecretId) }];
  return undefined;
}

/** S3 admits that a key is missing only to those who may list the bucket. The others get a 403. */
export function needsOfNotFound({ service, method, url }: AwsRequest): Need[] {
  if (service !== "s3" || !["GET", "HEAD"].includes(method) || url.searchParams.has("uploadId")) return [];
  return [{ action: "s3:ListBucket", resource: arnOf("s3", String(url.pathname.split("/")[1])) }];
}
