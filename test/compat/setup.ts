import { succeed } from "../../scripts/processes.ts";
import { builtRelease } from "../../scripts/release.ts";
import { ROOT } from "../../scripts/root.ts";

/** The other suites build only the command. This one also needs the client and its types, as they are published. */
export default async function setup(project) {
  const [release] = await Promise.all([builtRelease(), succeed("npm", ["run", "prepare"], { cwd: ROOT })]);
  project.provide("releaseFolder", release);
}
