import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { AWS_ENVIRONMENT } from "../../scripts/emulators/account.ts";
import { startEmulators } from "../../scripts/emulators/start.ts";
import { lambdaNode, pythonWith } from "../../scripts/emulators/tools.ts";
import { succeed } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";

/** All that a test may need, since a synthesis is slow. backend.ts leaves the second copy off unless it is asked for. */
const SETTINGS = ["-c", "objectLock=true", "-c", "mirrorRegion=eu-north-1"];

/** Starts the emulators and synthesises the stack, once for all files. */
export default async function setup(project) {
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  const assembly = mkdtempSync(join(ROOT, ".cache", "assembly-"));
  process.once("exit", () => rmSync(assembly, { recursive: true, force: true }));
  const env = { ...AWS_ENVIRONMENT, CDK_OUTDIR: assembly };
  const [{ endpoints, stop }, node] = await Promise.all([
    startEmulators(),
    lambdaNode(),
    pythonWith("cfn-lint"),
    succeed(process.execPath, ["--import", "tsx", "infra/main.ts", ...SETTINGS], { cwd: ROOT, env }),
  ]);
  project.provide("aws", { endpoints, assembly, node });
  return stop;
}
