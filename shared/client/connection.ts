import type { SignedRequest } from "../api/files.ts";
import { FirnError, isErrorCode, messageOf } from "../errors.ts";
import { printable } from "../names/escape.ts";
import { type RetryPolicy, retrying } from "../retry.ts";
import { fetchTransport, type HttpRequest, type HttpResponse, readText, type Transport } from "./transport.ts";

export interface ConnectionOptions {
  url: string;
  token?: string;
  transport?: Transport;
  retry?: RetryPolicy;
}

export type Query = Record<string, string | number | boolean | undefined>;

export type PartBody = Uint8Array | AsyncIterable<Uint8Array>;

export interface Page<T> {
  items: T[];
  next?: string;
}

/** A service that never answered is more likely a wrong address than a passing fault. */
const FIRST_CONTACT_PATIENCE_MS = 2000;
const DEFAULT_PATIENCE_MS = 60_000;
/** API Gateway takes 10,240 bytes of URL and headers. The routes that take paths also take their query as a POST. */
const LONGEST_QUERY = 6000;

const isTransient = (status: number): boolean => status === 408 || status === 429 || (status >= 500 && status !== 507);

function parseProblem(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}

function errorOf(status: number, text: string, origin: string): FirnError {
  const { type: _type, title: _title, status: _status, code, detail, ...facts } = parseProblem(text);
  const message =
    typeof detail === "string" ? detail : `${origin} answered ${status}: ${printable(text.slice(0, 200))}`;
  if (isTransient(status)) return new FirnError("unavailable", message, { facts });
  return new FirnError(isErrorCode(code) ? code : "internal", message, { facts });
}

/** HTTP with a Firn service and its object store: the token, retries, paging, and answers turned into FirnErrors. */
export class Connection {
  readonly url: string;
  readonly retry: RetryPolicy;
  readonly #token: string | undefined;
  readonly #transport: Transport;
  #answered = false;

  constructor(options: ConnectionOptions) {
    this.url = options.url.replace(/\/+$/, "");
    this.retry = options.retry ?? { patienceMs: DEFAULT_PATIENCE_MS };
    this.#token = options.token;
    this.#transport = options.transport ?? fetchTransport;
  }

  /** Every route is safe to call twice, so a call is retried unless `once` is set. */
  call<T>(
    method: HttpRequest["method"],
    route: string,
    input: { query?: Query; body?: unknown; once?: boolean } = {},
  ): Promise<T> {
    const search = Object.entries(input.query ?? {})
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`)
      .join("&");
    if (method === "GET" && search.length > LONGEST_QUERY) {
      return this.call("POST", route, { body: Object.fromEntries(new URLSearchParams(search)) });
    }
    const headers: Record<string, string> = { accept: "application/json" };
    if (this.#token) headers.authorization = `Bearer ${this.#token}`;
    if (input.body !== undefined) headers["content-type"] = "application/json";
    const url = `${this.url}/v1${route}${search && `?${search}`}`;
    const body = input.body === undefined ? undefined : JSON.stringify(input.body);
    const patienceMs = Math.min(this.retry.patienceMs, this.#answered ? Infinity : FIRST_CONTACT_PATIENCE_MS);
    return retrying({ ...this.retry, patienceMs: input.once ? 0 : patienceMs }, async () => {
      const response = await this.#send({ method, url, headers, body });
      this.#answered = true;
      const text = await readText(response.body);
      if (response.status >= 300) throw errorOf(response.status, text, this.url);
      try {
        return (response.status === 204 ? undefined : JSON.parse(text)) as T;
      } catch {
        throw new FirnError("invalid", `${this.url} did not answer in JSON. Is it the address of a Firn service?`);
      }
    });
  }

  async *pages<T>(route: string, query: Query = {}): AsyncGenerator<T[]> {
    const ask = (cursor?: string): Promise<Page<T>> => this.call("GET", route, { query: { ...query, cursor } });
    for (let page = await ask(), count = 1; ; count++) {
      const { items, next } = page;
      // A reader that has come back for a second page most likely wants all, so the service works ahead.
      const ahead = count > 1 && next !== undefined ? ask(next) : undefined;
      ahead?.catch(() => undefined);
      if (items.length > 0) yield items;
      if (next === undefined) return;
      page = await (ahead ?? ask(next));
    }
  }

  /**
   * Sends one presigned request to the object store, once. Whatever a new URL and another try might cure (a broken
   * connection, also while the body is read; an expired URL; bytes damaged on the way) fails as `unavailable`.
   */
  async sendSigned(
    signed: SignedRequest,
    request: Pick<HttpRequest, "method" | "body" | "signal">,
  ): Promise<HttpResponse> {
    const response = await this.#send({ ...request, url: signed.url, headers: signed.headers });
    if (response.status < 300) return response;
    const text = await readText(response.body);
    const storeCode = /<Code>(\w+)<\/Code>/.exec(text)?.[1];
    const detail = printable(/<Message>([^<]*)<\/Message>/.exec(text)?.[1] ?? text.slice(0, 200));
    if (response.status === 507) throw new FirnError("disk-full", detail);
    throw new FirnError("unavailable", `The object store answered ${response.status} ${storeCode ?? ""}: ${detail}`, {
      facts: { storeCode },
    });
  }

  /** Each try signs anew, which also renews a URL that has expired. */
  sendPart(sign: () => Promise<SignedRequest[]>, body: () => PartBody): Promise<void> {
    return retrying(this.retry, async () => {
      for (const signed of await sign())
        await readText((await this.sendSigned(signed, { method: "PUT", body: body() })).body);
    });
  }

  async #send(request: HttpRequest): Promise<HttpResponse> {
    const unreachable = (cause: unknown): unknown =>
      cause instanceof FirnError || request.signal?.aborted
        ? cause
        : new FirnError("unavailable", `Cannot reach ${new URL(request.url).origin}: ${messageOf(cause)}`, { cause });
    async function* guarded(body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
      try {
        yield* body;
      } catch (cause) {
        throw unreachable(cause);
      }
    }
    try {
      const response = await this.#transport(request);
      return { ...response, body: guarded(response.body) };
    } catch (cause) {
      throw unreachable(cause);
    }
  }
}
