import { sha256 } from "../support/bytes.ts";

export const partOf = (number: number, body: Uint8Array) => ({ number, size: body.length, sha256: sha256(body) });

/** What a rejected FirnError matches. */
export const code = (name: string) => ({ name: "FirnError", code: name });

export async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const found: T[] = [];
  for await (const item of items) found.push(item);
  return found;
}

export async function bytesOf(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  return Buffer.concat(await all(chunks));
}

/** A PUT if there is a body, else a GET. */
export async function sendSigned({ baseUrl }, signed, body?: Uint8Array, headers = {}) {
  const response = await fetch(new URL(signed.url, baseUrl), {
    method: body ? "PUT" : "GET",
    headers: { ...signed.headers, ...headers },
    body,
  });
  const bytes = Buffer.from(await response.arrayBuffer());
  const storeCode = response.ok ? undefined : /<Code>(\w+)</.exec(bytes.toString())?.[1];
  return { status: response.status, headers: response.headers, bytes, storeCode };
}
