import { createInterface } from "node:readline";
import { FirnError } from "../../shared/errors.ts";
import { KiB } from "../../shared/limits.ts";

const MAX_SECRET_BYTES = 16 * KiB;

function ask(prompt: string): Promise<string> {
  // With no output stream, readline edits the line and echoes nothing.
  const lines = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  process.stderr.write(prompt);
  return new Promise<string>((resolve) => {
    lines.once("line", resolve).once("close", () => resolve(""));
  }).finally(() => {
    lines.close();
    process.stderr.write("\n");
  });
}

async function readPiped(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_SECRET_BYTES) {
      throw new FirnError("too-large", "Standard input holds far more than a token. Pipe in the token alone.");
    }
  }
  // A token is ASCII, so this reads UTF-8 and UTF-16 alike, in either byte order, with or without a mark.
  return bytes
    .toString("latin1")
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, "")
    .replaceAll("\0", "");
}

/** Reads an ASCII secret from standard input. A terminal gets the prompt, and does not show what is typed. */
export function readSecret(prompt: string): Promise<string> {
  return process.stdin.isTTY ? ask(prompt) : readPiped();
}
