/** `npm start`: builds the command, and runs `firn serve` until npm is stopped. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { relative } from "node:path";
import { shellWord } from "../shared/text/messages.ts";
import { bundleCommand } from "./bundle.ts";

const entry = await bundleCommand();
// npm runs scripts at the top of the clone, but a relative --data means the folder where `npm start` was typed.
const cwd = process.env.INIT_CWD ?? process.cwd();
// Not `npx firn`: typed in any folder but the clone, that would fetch whatever package has the name.
const FIRN_COMMAND = `node ${shellWord(relative(cwd, entry))}`;

const server = spawn(process.execPath, [entry, "serve", ...process.argv.slice(2)], {
  cwd,
  env: { FIRN_COMMAND, ...process.env },
  stdio: "inherit",
});
// Ctrl-C reaches the server directly too, and a second signal of one kind would cut its orderly stop short.
function stop(): void {
  if (!server.killed) server.kill("SIGTERM");
}
process.on("SIGINT", stop).on("SIGTERM", stop);
// Killing npm ends only the shell that it started this script with.
const shell = process.ppid;
setInterval(() => {
  if (process.ppid !== shell) stop();
}, 250).unref();

const [code, signal] = (await once(server, "exit")) as [number | null, NodeJS.Signals];
process.exitCode = code ?? 128 + constants.signals[signal];
