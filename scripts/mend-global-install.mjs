// Works around a fault of `npm install -g GIT-URL`. To prepare its temporary clone, npm runs a second `npm install`
// there, which inherits -g: it moves the folder being installed aside, and links the clone in its place. The clone is
// then deleted, and the command with it. This puts the folder back, and does nothing in any other case.
import { existsSync, readdirSync, realpathSync, renameSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const { _PACOTE_NO_PREPARE_: preparingClone, npm_config_global_prefix: prefix, npm_package_name: name } = process.env;

if (preparingClone && prefix) {
  const modules = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules");
  const installed = join(modules, name);
  const clone = realpathSync(fileURLToPath(new URL("..", import.meta.url)));
  const isLinked = existsSync(installed) && realpathSync(installed) === clone;
  const aside = isLinked && readdirSync(modules).find((folder) => new RegExp(`^\\.${name}-\\w{8}$`).test(folder));
  if (aside) {
    unlinkSync(installed);
    renameSync(join(modules, aside), installed);
  }
}
