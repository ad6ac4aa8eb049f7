import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rm, symlink } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";

/**
 * A folder in the user's cache, shared by all clones and filled by `install` the first time. A virtual environment
 * cannot be moved, so each try has a folder of its own, and a link to it marks the first one that got to the end.
 */
export async function cachedTool(name: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  const tools = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "firn-tools");
  const link = join(tools, name);
  if (existsSync(link)) return link;
  console.error(`Installing ${name} in ${tools}`);
  await mkdir(tools, { recursive: true });
  const folder = await mkdtemp(`${link}.`);
  try {
    await install(folder);
    if (!existsSync(link)) await rm(link, { force: true });
    // Windows lets any user make a junction; elsewhere the type is ignored.
    await symlink(folder, link, "junction");
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    if (!existsSync(link)) throw error;
  }
  return link;
}
