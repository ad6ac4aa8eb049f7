import { on } from "node:events";
import http from "node:http";
import net from "node:net";
import { pipeline } from "node:stream";
import { getProxyForUrl } from "proxy-from-env";
import type { Transport } from "../../shared/client/transport.ts";
import { MiB } from "../../shared/limits.ts";

const SILENCE_LIMIT_MS = 120_000;
const CHUNKS_HELD = 4;
const LOOPBACK = /^(localhost|127\.[\d.]+|\[::1\])$/;
const proxies = new Map<string, http.Agent>();

/**
 * Node reads a socket 64 KiB at a time, which makes a download on a fast link a third slower. One buffer serves all
 * sockets, since the HTTP parser copies what it is given. With TLS the records are small in any case.
 */
const plainAgent = new http.Agent({ keepAlive: true, timeout: 5000 });
const readBuffer = Buffer.allocUnsafe(MiB);
plainAgent.createConnection = (options) => {
  const callback = (count: number): boolean => {
    socket.emit("data", readBuffer.subarray(0, count));
    return !socket.isPaused();
  };
  const socket = net.connect({ ...(options as net.TcpNetConnectOpts), onread: { buffer: readBuffer, callback } });
  return socket;
};

async function agentFor(url: URL): Promise<http.Agent | undefined> {
  const proxy = LOOPBACK.test(url.hostname) ? "" : getProxyForUrl(url.href);
  if (proxy && !proxies.has(proxy)) {
    const { HttpsProxyAgent } = await import("https-proxy-agent");
    proxies.set(proxy, new HttpsProxyAgent(proxy, { keepAlive: true }));
  }
  return proxies.get(proxy) ?? (url.protocol === "http:" ? plainAgent : undefined);
}

/** A stream's own iterator stops and starts the socket for each chunk, which costs a tenth of a download's time. */
function chunksOf(incoming: http.IncomingMessage): AsyncIterable<Uint8Array> {
  const events = on(incoming, "data", { close: ["end"], highWaterMark: CHUNKS_HELD });
  return (async function* (): AsyncGenerator<Uint8Array> {
    try {
      for await (const [chunk] of events) yield chunk;
    } finally {
      if (!incoming.readableEnded) incoming.destroy();
    }
  })();
}

/** Node's fetch copies every body, is slow to load and ignores HTTPS_PROXY, which clusters often need. */
export const nodeTransport: Transport = async ({ url, method, headers, body, signal }) => {
  const target = new URL(url);
  const { request } = target.protocol === "https:" ? await import("node:https") : http;
  const agent = await agentFor(target);
  return new Promise((resolve, reject) => {
    const outgoing = request(target, { method, headers, agent, signal, timeout: SILENCE_LIMIT_MS }, (incoming) => {
      // If the answer came before the whole body was sent, stop sending, so that the caller can reuse its buffer.
      incoming.once("close", () => {
        if (!outgoing.writableFinished) outgoing.destroy();
      });
      resolve({
        status: incoming.statusCode ?? 0,
        header: (name) => incoming.headers[name]?.toString(),
        body: chunksOf(incoming),
      });
    });
    outgoing.on("error", reject);
    outgoing.on("timeout", () => outgoing.destroy(new Error(`no answer for ${SILENCE_LIMIT_MS / 1000} s`)));
    if (body === undefined || typeof body === "string" || body instanceof Uint8Array) outgoing.end(body);
    else pipeline(body, outgoing, (error) => error && reject(error));
  });
};
