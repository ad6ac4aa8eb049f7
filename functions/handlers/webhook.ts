import { FirnError, messageOf } from "../../shared/errors.ts";

const TIMEOUT_MS = 10_000;

/** Posts an announcement to the operator's webhook, if there is one. Its address may hold a secret, so errors omit it. */
export async function callWebhook(
  url: string | undefined,
  type: string,
  detail: Record<string, unknown>,
): Promise<void> {
  if (!url) return;
  const response = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ version: 1, type, detail }),
    redirect: "manual",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((cause) => {
    throw new FirnError("unavailable", `The webhook cannot be reached: ${messageOf(cause.cause ?? cause.name)}`);
  });
  await response.body?.cancel();
  if (!response.ok) throw new FirnError("unavailable", `The webhook answered ${response.status}.`);
}
