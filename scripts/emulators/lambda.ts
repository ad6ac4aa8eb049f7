import { type ChildProcess, fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { AWS_ENVIRONMENT } from "./account.ts";
import { besideThis } from "./tools.ts";

export interface FunctionSetup {
  name: string;
  /** The Node program. */
  node: string;
  /** The folder that CDK would zip. */
  code: string;
  handler: string;
  timeoutMs: number;
  environment: Record<string, string>;
}

interface Reply {
  id: string;
  result?: unknown;
  error?: string;
}

/** A bundle in a process that starts at the first invocation. Unlike on Lambda, parallel invocations share it. */
export class LocalFunction {
  readonly #setup: FunctionSetup;
  readonly #replies = new EventEmitter().setMaxListeners(0);
  readonly #pending = new Set<string>();
  /** Its /tmp. */
  readonly #temp = mkdtempSync(join(tmpdir(), "firn-lambda-"));
  #child: ChildProcess | undefined;
  #stopped = false;
  /** All that it printed. */
  log = "";
  /** Set it to give the next invocations another deadline than the template's. */
  timeoutMs: number;

  constructor(setup: FunctionSetup) {
    this.#setup = setup;
    this.timeoutMs = setup.timeoutMs;
  }

  async invoke<Result>(event: unknown): Promise<Result> {
    if (this.#stopped) throw new Error(`${this.#setup.name} has been stopped.`);
    this.#child ??= this.#start();
    const child = this.#child;
    const id = randomUUID();
    const timer = setTimeout(() => child.kill("SIGKILL"), this.timeoutMs);
    this.#pending.add(id);
    child.send({ id, event, deadline: Date.now() + this.timeoutMs }, () => undefined);
    const [{ result, error }] = (await once(this.#replies, id)) as [Reply];
    this.#pending.delete(id);
    clearTimeout(timer);
    if (error === undefined) return result as Result;
    this.log += `${error}\n`;
    throw new Error(`${this.#setup.name}: ${error}`);
  }

  stop(): void {
    this.#stopped = true;
    this.#child?.kill("SIGKILL");
    rmSync(this.#temp, { recursive: true, force: true, maxRetries: 3 });
  }

  #start(): ChildProcess {
    const { name, node, code, handler, environment } = this.#setup;
    const env = {
      ...AWS_ENVIRONMENT,
      ...environment,
      HOME: code,
      TMPDIR: this.#temp,
      TZ: "UTC",
      _HANDLER: handler,
      AWS_LAMBDA_FUNCTION_NAME: name,
    };
    const child = fork(besideThis("runtime.mjs"), { execPath: node, execArgv: [], cwd: code, env, silent: true });
    for (const stream of [child.stdout, child.stderr]) {
      stream?.setEncoding("utf8").on("data", (text) => {
        this.log += text;
      });
    }
    child.on("message", (reply: Reply) => this.#replies.emit(reply.id, reply));
    return child.on("close", () => {
      this.#child = undefined;
      for (const id of this.#pending) this.#replies.emit(id, { id, error: "It crashed or ran out of time." });
    });
  }
}
