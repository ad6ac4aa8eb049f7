/** All talk with the OpenID Connect provider. */

import * as openid from "openid-client";
import { FirnError, messageOf } from "../../../shared/errors.ts";
import { printable } from "../../../shared/names/escape.ts";
import type { Service } from "../service.ts";
import type { OidcSettings } from "../settings/oidc.ts";

/** Three requests in a row must fit into the 29 seconds that API Gateway waits. */
const TIMEOUT_SECONDS = 8;
const METADATA_KEPT_MS = 3_600_000;

/** What the provider's answer is checked against. */
export interface Challenge {
  redirectUri: string;
  verifier: string;
  nonce: string;
}

export type Claims = Record<string, unknown> & { iss: string; sub: string };

const discovered = new WeakMap<OidcSettings, { metadata: openid.ServerMetadata; until: number }>();

export function providerSettings({ settings }: Service): OidcSettings {
  if (settings.oidc) return settings.oidc;
  throw new FirnError("conflict", "This service has no sign-in provider. Ask an administrator for a token.");
}

/** The library's errors carry the provider's whole answer, tokens included, so only their messages are logged. */
function failed(service: Service, error: unknown): FirnError {
  if (error instanceof openid.AuthorizationResponseError) {
    const reason = printable((error.error_description ?? error.error).slice(0, 200));
    return new FirnError("forbidden", `The provider did not sign you in: ${reason}`);
  }
  const { cause, error: code } = error as { cause?: unknown; error?: string };
  service.log.error("sign-in failed", { reason: messageOf(error), code, cause: (cause as Error | undefined)?.message });
  return new FirnError(
    "unavailable",
    "The sign-in provider cannot be reached, or its answer is not valid. Try again; the service's log has the cause.",
  );
}

async function configure(service: Service, oidc: OidcSettings): Promise<openid.Configuration> {
  const issuer = new URL(oidc.issuer);
  const execute = issuer.protocol === "http:" ? [openid.allowInsecureRequests] : [];
  let known = discovered.get(oidc);
  if (!known || known.until < service.now()) {
    const found = await openid.discovery(issuer, oidc.clientId, {}, undefined, { execute, timeout: TIMEOUT_SECONDS });
    known = { metadata: found.serverMetadata(), until: service.now() + METADATA_KEPT_MS };
    discovered.set(oidc, known);
  }
  const secret = oidc.clientSecret ?? (await service.oidcClientSecret?.());
  const basic = known.metadata.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
  const method = secret ? (basic ? openid.ClientSecretBasic : openid.ClientSecretPost)(secret) : openid.None();
  const configuration = new openid.Configuration(known.metadata, oidc.clientId, {}, method);
  configuration.timeout = TIMEOUT_SECONDS;
  for (const extend of execute) extend(configuration);
  return configuration;
}

export async function authorizationUrl(service: Service, state: string, challenge: Challenge): Promise<string> {
  const oidc = providerSettings(service);
  try {
    return openid.buildAuthorizationUrl(await configure(service, oidc), {
      redirect_uri: challenge.redirectUri,
      scope: [...new Set(["openid", ...oidc.scopes])].join(" "),
      code_challenge: await openid.calculatePKCECodeChallenge(challenge.verifier),
      code_challenge_method: "S256",
      nonce: challenge.nonce,
      state,
    }).href;
  } catch (error) {
    throw failed(service, error);
  }
}

/** Redeems the code in the callback's query. Claims that the ID token lacks are asked of the UserInfo endpoint. */
export async function redeem(service: Service, query: string, state: string, challenge: Challenge): Promise<Claims> {
  const oidc = providerSettings(service);
  try {
    const configuration = await configure(service, oidc);
    const tokens = await openid.authorizationCodeGrant(configuration, new URL(challenge.redirectUri + query), {
      pkceCodeVerifier: challenge.verifier,
      expectedNonce: challenge.nonce,
      expectedState: state,
    });
    const claims = tokens.claims();
    if (!claims) throw new Error("The provider sent no ID token.");
    const complete = oidc.nameClaim in claims && oidc.groupsClaim in claims;
    if (complete || !configuration.serverMetadata().userinfo_endpoint) return claims;
    return { ...(await openid.fetchUserInfo(configuration, tokens.access_token, claims.sub)), ...claims };
  } catch (error) {
    throw failed(service, error);
  }
}
