/** What the embedded server answers to a request that it cannot even parse. */

import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { systemCode } from "../../shared/errors.ts";
import { KiB } from "../../shared/limits.ts";

/** For a request's address and headers together. */
export const MAX_HEADER_BYTES = 64 * KiB;

const DRAIN_MS = 5000;

const TOO_LONG = `A request's address and headers have at most ${MAX_HEADER_BYTES / KiB} KiB.\n`;

/**
 * For the server's `clientError`. Node's own handler closes at once, and a client that is still sending a long address
 * then gets a reset in place of the answer. So this reads on for a moment, and each further piece comes here again.
 */
export function refuseBadRequest(error: Error, socket: Duplex): void {
  const isTooLong = systemCode(error) === "HPE_HEADER_OVERFLOW";
  if (isTooLong && socket.writableEnded) return;
  if (isTooLong && socket.writable) {
    const headers = `Connection: close\r\nContent-Type: text/plain\r\nContent-Length: ${TOO_LONG.length}`;
    socket.end(`HTTP/1.1 431 Request Header Fields Too Large\r\n${headers}\r\n\r\n${TOO_LONG}`);
    setTimeout(() => socket.destroy(), DRAIN_MS).unref();
    return;
  }
  // Once anything has been sent, an answer may be under way, and this line would land inside it.
  if (socket.writable && (socket as Socket).bytesWritten === 0)
    socket.write("HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\n");
  socket.destroy();
}
