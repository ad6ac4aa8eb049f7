import { randomBytes } from "node:crypto";
import { beforeAll, inject } from "vitest";
import { type Environment, type Outcome, type Running, type RunOptions, servedUrl } from "../../scripts/processes.ts";
import { FirnClient } from "../../shared/client/client.ts";
import { spawnFirn } from "./firn.ts";
import { tempFolder } from "./temp.ts";

/** What every back end has. */
export interface Service {
  url: string;
  /** The administrator's. */
  token: string;
  client: FirnClient;
  /** The FIRN_HOME of the commands below; the server has another. */
  home: string;
  /** Runs the command as the administrator. Pass `env: proxy.env` to go through a proxy. */
  firn(args: string[], options?: RunOptions): Promise<Outcome>;
  spawn(args: string[], options?: RunOptions): Running;
}

/** What only the embedded back end has. Tests that use it are named embedded-*.test.ts. */
export interface EmbeddedService extends Service {
  data: string;
  /** kill -9. */
  kill(): Promise<Outcome>;
  stop(): Promise<Outcome>;
  /** Kills the server if it still runs, and starts it again on the same port and data folder. */
  restart(): Promise<void>;
}

export interface ServeOptions {
  data?: string;
  args?: string[];
  env?: Environment;
}

export function serviceAt(url: string, token: string): Service {
  const home = tempFolder();
  const spawn = (args: string[], options: RunOptions = {}) =>
    spawnFirn(args, { ...options, env: { FIRN_URL: url, FIRN_TOKEN: token, FIRN_HOME: home, ...options.env } });
  const client = new FirnClient({ url, token, retry: { patienceMs: 5000 } });
  return { url, token, client, home, spawn, firn: (args, options) => spawn(args, options).done };
}

/** Starts `firn serve`. It is killed when the test file is done. */
export async function startService({ data = tempFolder(), args = [], env }: ServeOptions = {}) {
  const token = `firn_${randomBytes(32).toString("base64url")}`;
  const options = { env: { FIRN_ADMIN_TOKEN: token, FIRN_HOME: tempFolder(), ...env } };
  const serve = (port: string) => spawnFirn(["serve", "--port", port, "--data", data, ...args], options);
  let server = serve("0");
  const url = await servedUrl(server);
  return {
    ...serviceAt(url, token),
    data,
    kill: () => server.kill("SIGKILL"),
    stop: () => server.kill("SIGTERM"),
    async restart() {
      await server.kill("SIGKILL");
      server = serve(new URL(url).port);
      await servedUrl(server);
    },
  } satisfies EmbeddedService;
}

async function startOnEmulators(options?: ServeOptions): Promise<Service> {
  if (options) throw new Error("Options are for `firn serve`. Name this file embedded-*.test.ts.");
  const { url, token } = await (await import("../aws/backend.ts")).startDeployment();
  return serviceAt(url, token);
}

/** One service for a whole file. Call it at the top; the object is filled in before the first hook or test. */
export function useService(options?: ServeOptions): EmbeddedService {
  const service = {} as EmbeddedService;
  const start = inject("aws") ? startOnEmulators : startService;
  beforeAll(async () => void Object.assign(service, await start(options)));
  return service;
}
