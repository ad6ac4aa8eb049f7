import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launch, servedUrl } from "./processes.ts";

/** A temporary folder that is removed when the script ends, also by Ctrl-C. */
export function scratchFolder(name: string, parent = tmpdir()): string {
  const folder = mkdtempSync(join(parent, `firn-${name}-`));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  process.once("SIGINT", () => process.exit(130)).once("SIGTERM", () => process.exit(143));
  return folder;
}

/** Works with a new server that keeps all it has in `home`. Commands find it when they are given that FIRN_HOME. */
export async function withServer<T>(entry: string, home: string, work: (url: string) => Promise<T>): Promise<T> {
  const server = launch(process.execPath, [entry, "serve", "--port", "0"], { env: { FIRN_HOME: home } });
  const kill = (): void => {
    void server.kill();
  };
  process.prependListener("exit", kill);
  try {
    return await work(await servedUrl(server));
  } finally {
    await server.kill("SIGTERM");
    process.off("exit", kill);
  }
}
