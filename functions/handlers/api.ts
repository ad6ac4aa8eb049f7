import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import type { Context } from "aws-lambda";
import { handle, type LambdaEvent } from "hono/aws-lambda";
import { hashToken } from "../access/tokens.ts";
import { createApp } from "../api/app.ts";
import { beginInvocation, environment, lambdaService } from "./lambda.ts";

/** A token that the operator replaces in Secrets Manager stops working within this time. */
const SECRET_KEPT_MS = 5 * 60_000;

const secrets = new SecretsManagerClient({});
let known: { hash: string; until: number } | undefined;

async function adminTokenHash(): Promise<string> {
  if (!known || known.until < Date.now()) {
    const secret = await secrets.send(new GetSecretValueCommand({ SecretId: environment("FIRN_ADMIN_TOKEN_SECRET") }));
    const token = secret.SecretString?.trim();
    if (!token) throw new Error("The administrator's token in Secrets Manager is empty.");
    known = { hash: hashToken(token), until: Date.now() + SECRET_KEPT_MS };
  }
  return known.hash;
}

const answer = handle(createApp({ ...lambdaService(), adminTokenHash }));

export function handler(event: LambdaEvent, context: Context): ReturnType<typeof answer> {
  beginInvocation(context);
  return answer(event);
}
