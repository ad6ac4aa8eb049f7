// Installs the locked packages if any is missing or has another version. Plain JavaScript: tsx may not be there yet.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const root = new URL("..", import.meta.url);
const readJson = (path) => JSON.parse(readFileSync(new URL(path, root), "utf8"));

function requireNode() {
  const oldest = readJson("package.json").engines.node.replace(">=", "");
  if (process.versions.node.localeCompare(oldest, "en", { numeric: true }) >= 0) return;
  console.error(`Firn needs Node ${oldest} or later, and this is ${process.versions.node}.`);
  process.exit(2);
}

/** Compares versions, not times, so that adding a package with `npm install` causes no fresh install. */
function isInstalled([folder, { version, optional }]) {
  if (folder === "") return true;
  const manifest = `${folder}/package.json`;
  return existsSync(new URL(manifest, root)) ? readJson(manifest).version === version : optional === true;
}

function install() {
  console.error("Installing Firn's packages with `npm ci`.");
  // Without scripts, since `prepare` would come back here. A surrounding `npm install -g` or `npm pack --dry-run`
  // hands its settings down, so they are turned off.
  const flags = "--ignore-scripts --include=dev --no-audit --no-fund --global=false --location=project --dry-run=false";
  const { status } = spawnSync(`npm ci ${flags}`, { cwd: root, shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 2);
}

requireNode();
if (!Object.entries(readJson("package-lock.json").packages).every(isInstalled)) install();
