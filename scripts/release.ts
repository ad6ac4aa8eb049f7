/** The release that today's code stays compatible with, built from the project's own history. */

import { rm } from "node:fs/promises";
import { join } from "node:path";
import { launch, succeed } from "./processes.ts";
import { ROOT } from "./root.ts";
import { cachedTool } from "./tool-cache.ts";

const COMMIT = "ed94134a4da306a6ba10eada85fd6be6717e2d56";
const SHORT_COMMIT = COMMIT.slice(0, 7);

async function requireCommit(): Promise<void> {
  const { code } = await launch("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).done;
  if (code === 0) return;
  throw new Error(
    `The release is built from commit ${SHORT_COMMIT}, which is not in the git history of ${ROOT}. ` +
      "In a shallow clone, run `git fetch --unshallow`; otherwise use a full clone.",
  );
}

async function buildInto(folder: string): Promise<void> {
  await requireCommit();
  const sources = join(folder, "sources.tar");
  await succeed("git", ["archive", "--output", sources, COMMIT], { cwd: ROOT });
  await succeed("tar", ["--extract", "--file", sources], { cwd: folder });
  await rm(sources);
  // The release's own scripts and lock file, so that no later change of a dependency can break this build.
  // A registry behind a proxy or a private certificate needs the caller's whole environment.
  const options = { cwd: folder, env: process.env };
  await succeed(process.execPath, ["scripts/bootstrap.mjs"], options);
  await succeed(process.execPath, ["--import", "tsx", "scripts/prepare.ts"], options);
}

/** The folder of the release's package, with `dist/` and `node_modules/`. */
export function builtRelease(): Promise<string> {
  return cachedTool(`release-${SHORT_COMMIT}`, buildInto);
}
