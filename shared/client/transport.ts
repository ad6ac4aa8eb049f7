export interface HttpRequest {
  method: "GET" | "PUT" | "POST" | "PATCH" | "DELETE";
  url: string;
  headers: Record<string, string>;
  /** A stream needs a content-length header. A buffer may be reused once the call has settled. */
  body?: string | Uint8Array | AsyncIterable<Uint8Array>;
  signal?: AbortSignal;
}

export interface HttpResponse {
  status: number;
  header(name: string): string | undefined;
  /** Read it to the end or break out of it; either frees the connection. */
  body: AsyncIterable<Uint8Array>;
}

/** Sends one request, with no retry. Rejects only when no answer came. */
export type Transport = (request: HttpRequest) => Promise<HttpResponse>;

async function* chunksOf(stream: ReadableStream<Uint8Array> | null): AsyncGenerator<Uint8Array> {
  const reader = stream?.getReader();
  if (!reader) return;
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => undefined);
  }
}

/** Browsers cannot stream a request body over HTTP/1.1, so this transport gathers it first. */
async function wholeBody(body: HttpRequest["body"]): Promise<BodyInit | undefined> {
  if (body === undefined || typeof body === "string" || body instanceof Uint8Array) return body as BodyInit | undefined;
  const pieces: Blob[] = [];
  for await (const chunk of body) pieces.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
  return new Blob(pieces);
}

/** A transport over anything that works like fetch. */
export function transportOver(send: (url: string, init: RequestInit) => Promise<Response>): Transport {
  return async ({ url, body, ...init }) => {
    const response = await send(url, { ...init, body: await wholeBody(body) });
    return {
      status: response.status,
      header: (name) => response.headers.get(name) ?? undefined,
      body: chunksOf(response.body),
    };
  };
}

export const fetchTransport = transportOver((url, init) => fetch(url, init));

export async function readText(body: AsyncIterable<Uint8Array>): Promise<string> {
  const decoder = new TextDecoder();
  let text = "";
  for await (const chunk of body) text += decoder.decode(chunk, { stream: true });
  return text + decoder.decode();
}
