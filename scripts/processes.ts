/** Child processes for the tests, the demo and the benchmarks, kept apart from the caller's own Firn set-up. */

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";

export type Environment = Record<string, string | undefined>;

export interface RunOptions {
  cwd?: string;
  /** Laid over the clean environment. Undefined removes a variable. */
  env?: Environment;
  input?: string | Uint8Array;
}

export interface Outcome {
  /** Null when a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface Running {
  child: ChildProcessWithoutNullStreams;
  done: Promise<Outcome>;
  /** Waits for a match in standard output or standard error, and fails if the process ends first. */
  printed(pattern: RegExp, stream?: "stdout" | "stderr"): Promise<RegExpExecArray>;
  kill(signal?: NodeJS.Signals): Promise<Outcome>;
}

/** Also without extra certificates: loopback needs none, and reading them triples the time that Node takes to start. */
export function cleanEnvironment(): Environment {
  const isInherited = ([name]: [string, unknown]): boolean =>
    !/^(firn|aws|restic|vitest|node_extra_ca)|_proxy$/i.test(name);
  return Object.fromEntries(Object.entries(process.env).filter(isInherited));
}

export function launch(program: string, args: string[], { cwd, env, input }: RunOptions = {}): Running {
  const child = spawn(program, args, { cwd, env: { ...cleanEnvironment(), ...env } });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  // A child may end without reading its input.
  child.stdin.on("error", () => undefined).end(input);
  const done = new Promise<Outcome>((resolve, reject) => {
    child.on("error", reject).on("close", (code) => resolve({ code, ...output }));
  });
  return {
    child,
    done,
    printed: (pattern, stream = "stdout") =>
      new Promise((resolve, reject) => {
        const look = (): void => {
          const match = pattern.exec(output[stream]);
          if (match) resolve(match);
        };
        child[stream].on("data", look);
        look();
        done.then(({ code, stderr }) => reject(new Error(`Exit ${code} before ${pattern}:\n${stderr}`)), reject);
      }),
    kill(signal = "SIGKILL") {
      child.kill(signal);
      return done;
    },
  };
}

/** Runs a program to its end, and throws what it printed unless it exits with 0. */
export async function succeed(program: string, args: string[], options?: RunOptions): Promise<Outcome> {
  const outcome = await launch(program, args, options).done;
  if (outcome.code === 0) return outcome;
  throw new Error(`${[program, ...args].join(" ")} ended with ${outcome.code}:\n${outcome.stdout}${outcome.stderr}`);
}

/** The address of a `firn serve`, once it is ready. */
export async function servedUrl(server: Running): Promise<string> {
  return (await server.printed(/http:\/\/127\.0\.0\.1:\d+(?=\D)/))[0];
}
