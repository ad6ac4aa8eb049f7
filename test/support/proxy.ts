/** A loopback proxy in front of a service and its object store, which records requests and spoils chosen ones. */

import { once } from "node:events";
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { sleep } from "../../shared/retry.ts";
import { atEnd } from "./cleanup.ts";

export interface Exchange {
  method: string;
  /** Without the query. */
  path: string;
  query: URLSearchParams;
  headers: http.IncomingHttpHeaders;
  /** Whether it follows a signed link, as opposed to calling the API. */
  toStore: boolean;
  /** The parsed body of an API call. */
  json?: unknown;
  /** Body bytes passed on so far, to the server and from it. */
  requestBytes: number;
  responseBytes: number;
  status?: number;
}

/** Flips the byte at an offset of a body, or ends the connection after so many of its bytes. */
export type Damage = { corruptAt: number } | { cutAfter: number };

/** The parts of a fault apply in this order. */
export interface Fault {
  /** Keeps the request from the server until the rule is released. */
  hold?: boolean;
  delayMs?: number;
  /** Runs before the request goes on, such as to change a file at that moment. */
  before?(exchange: Exchange): unknown;
  /** Answers in the server's place. An object is sent as JSON. */
  answer?: { status: number; body?: string | object; headers?: Record<string, string> };
  request?: Damage;
  /** Changes a JSON answer in place. */
  edit?(json): void;
  /** `{ cutAfter: 0 }` loses the answer to a request that the server has carried out. */
  response?: Damage;
}

export interface Rule {
  hits: number;
  /** Settles with the first request that the rule applies to. */
  reached: Promise<Exchange>;
  /** Lets held requests go on, and ends the rule. */
  release(): void;
}

type Match = (exchange: Exchange) => boolean;
type Chunks = AsyncIterable<Buffer> | Buffer[];

export const isPartUpload: Match = ({ toStore, method }) => toStore && method === "PUT";
export const isDownload: Match = ({ toStore, method }) => toStore && method === "GET";

export function isCall(method: string, path: RegExp): Match {
  return (exchange) => !exchange.toStore && exchange.method === method && path.test(exchange.path);
}

function deferred<T = void>() {
  let resolve: (value: T) => void;
  const promise = new Promise<T>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Sends a body on. A cut waits until the bytes before it have left, so that the other side does get them. */
function pass(chunks: Chunks, to: http.OutgoingMessage, damage: Damage | undefined, count: (bytes: number) => void) {
  const { corruptAt = -1, cutAfter = Infinity } = { ...damage };
  return pipeline(async function* () {
    let at = 0;
    for await (const whole of chunks) {
      const chunk = whole.subarray(0, cutAfter - at);
      if (corruptAt >= at && corruptAt < at + chunk.length) chunk[corruptAt - at] ^= 0xff;
      at += chunk.length;
      count(chunk.length);
      if (at < cutAfter) yield chunk;
      else {
        if (chunk.length > 0) await new Promise((sent) => to.write(chunk, sent));
        break;
      }
    }
    if (at >= cutAfter) throw new Error("cut");
  }, to);
}

export async function startProxy(service: { url: string }) {
  const requests: Exchange[] = [];
  const rules: ((exchange: Exchange) => Promise<Fault> | undefined)[] = [];
  // A signed link comes back as /via/N/..., N counting these origins. The store then sees the host that it signed.
  const stores: string[] = [];

  function reroute(key: string, value: unknown) {
    const origin = key === "url" && typeof value === "string" && /^http:\/\/[^/]+/.exec(value)?.[0];
    if (!origin) return value;
    if (!stores.includes(origin)) stores.push(origin);
    return `${url}/via/${stores.indexOf(origin)}${value.slice(origin.length)}`;
  }

  async function relayAnswer(
    answer: http.IncomingMessage,
    response: http.ServerResponse,
    exchange: Exchange,
    fault: Fault,
  ) {
    const headers = { ...answer.headers };
    let body: Chunks = answer;
    if (!exchange.toStore && headers["content-type"]?.includes("json")) {
      const json = JSON.parse((await buffer(answer)).toString(), reroute);
      fault.edit?.(json);
      body = [Buffer.from(JSON.stringify(json))];
      delete headers["content-length"];
    }
    exchange.status = answer.statusCode;
    await pass(body, response.writeHead(answer.statusCode, headers), fault.response, (bytes) => {
      exchange.responseBytes += bytes;
    });
  }

  function answerInstead(response: http.ServerResponse, { status, body = "", headers }: Fault["answer"]) {
    if (typeof body === "string") response.writeHead(status, headers).end(body);
    else response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  }

  async function relay(request: http.IncomingMessage, response: http.ServerResponse) {
    const [, store, target] = /^(?:\/via\/(\d+))?(.*)$/.exec(request.url);
    const origin = new URL(store ? stores[store] : service.url);
    const { method, headers } = request;
    const { pathname: path, searchParams: query } = new URL(target, origin);
    const exchange: Exchange = { method, path, query, headers, toStore: !!store, requestBytes: 0, responseBytes: 0 };
    let body: Chunks = request;
    if (!store && method !== "GET" && headers["content-type"]?.includes("json")) {
      body = [await buffer(request)];
      exchange.json = JSON.parse(body[0].toString());
    }
    requests.push(exchange);
    const fault =
      (await rules.reduce<Promise<Fault> | undefined>((found, rule) => found ?? rule(exchange), undefined)) ?? {};
    if (fault.delayMs) await sleep(fault.delayMs);
    await fault.before?.(exchange);
    if (fault.answer) {
      for await (const _chunk of body);
      exchange.status = fault.answer.status;
      return answerInstead(response, fault.answer);
    }
    const forwarded = { method, path: target, headers: { ...headers, host: origin.host }, agent: false };
    const outgoing = http.request(origin, forwarded).on("error", () => response.headersSent || response.destroy());
    response.once("close", () => outgoing.destroy());
    // A server may answer before it has read the whole body, and that answer must still get through.
    pass(body, outgoing, fault.request, (bytes) => {
      exchange.requestBytes += bytes;
    }).catch(() => exchange.status ?? response.destroy());
    await relayAnswer((await once(outgoing, "response"))[0], response, exchange, fault);
  }

  const server = http.createServer((request, response) => relay(request, response).catch(() => response.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  atEnd(() => server.close().closeAllConnections());

  return {
    url,
    /** For `service.firn(args, { env: proxy.env })`. */
    env: { FIRN_URL: url },
    requests,
    /** Asks for each request what is to become of it, unless an older rule applies. */
    decide(faultFor: (exchange: Exchange) => Promise<Fault>) {
      rules.push(faultFor);
    },
    /** Applies a fault to the matching requests after the first `skip`, `times` times. The oldest live rule wins. */
    on(match: Match, fault: Fault, { skip = 0, times = 1 } = {}): Rule {
      const reached = deferred<Exchange>();
      const released = deferred();
      let seen = 0;
      const rule = {
        hits: 0,
        reached: reached.promise,
        release() {
          times = 0;
          released.resolve();
        },
      };
      rules.push((exchange) => {
        if (rule.hits >= times || !match(exchange) || seen++ < skip) return undefined;
        rule.hits++;
        reached.resolve(exchange);
        return fault.hold ? released.promise.then(() => fault) : Promise.resolve(fault);
      });
      return rule;
    },
  };
}
