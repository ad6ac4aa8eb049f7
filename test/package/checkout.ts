import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";
import { tempFolder } from "../support/temp.ts";

/** Undoes what `npm run` tells its children about this checkout, and lets npm use its cache. */
export const NPM_ENV = {
  INIT_CWD: undefined,
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  npm_config_local_prefix: undefined,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.startsWith(join(ROOT, "node_modules")))
    .join(":"),
};

export function npm(cwd: string, ...args: string[]) {
  return succeed("npm", args, { cwd, env: NPM_ENV });
}

/** A new repository with one commit of the working tree, as a user would have it after `git clone`. */
export async function freshClone(): Promise<string> {
  const clone = tempFolder();
  const listed = await succeed("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: ROOT });
  for (const path of listed.stdout.split("\0").filter((path) => path && existsSync(join(ROOT, path)))) {
    cpSync(join(ROOT, path), join(clone, path));
  }
  const env = { GIT_CONFIG_GLOBAL: "/dev/null" };
  const git = (...args: string[]) => succeed("git", args, { cwd: clone, env });
  await git("init", "--quiet");
  await git("add", "--all");
  await git("-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "--quiet", "--message=Working tree");
  return clone;
}
