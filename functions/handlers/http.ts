/** The Hono app as a Lambda handler, for the two functions behind the HTTP API. */

import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import type { Context } from "aws-lambda";
import { handle, type LambdaEvent } from "hono/aws-lambda";
import { hashToken } from "../core/access/tokens.ts";
import type { Service } from "../core/service.ts";
import { createApp } from "./app.ts";
import { archiveOpener, beginInvocation, environment } from "./lambda.ts";

/** A secret that the operator replaces in Secrets Manager takes effect within this time. */
const SECRET_KEPT_MS = 5 * 60_000;

const secrets = new SecretsManagerClient({});

/** Reads the secret whose ARN is in an environment variable. */
function secretIn(variable: string): () => Promise<string> {
  let known: { text: string; until: number } | undefined;
  return async () => {
    if (!known || known.until < Date.now()) {
      const secret = await secrets.send(new GetSecretValueCommand({ SecretId: environment(variable) }));
      const text = secret.SecretString?.trim();
      if (!text) throw new Error(`The secret that ${variable} names is empty.`);
      known = { text, until: Date.now() + SECRET_KEPT_MS };
    }
    return known.text;
  };
}

export function httpHandler(service: Service): (event: LambdaEvent, context: Context) => Promise<unknown> {
  const adminToken = secretIn("FIRN_ADMIN_TOKEN_SECRET");
  const answer = handle(
    createApp(
      {
        ...service,
        adminTokenHash: async () => hashToken(await adminToken()),
        oidcClientSecret: process.env.FIRN_OIDC_CLIENT_SECRET_ARN ? secretIn("FIRN_OIDC_CLIENT_SECRET_ARN") : undefined,
      },
      archiveOpener(service),
    ),
  );
  return (event, context) => {
    beginInvocation(context);
    return answer(event);
  };
}
