/** What the AWS suite needs beyond package.json. Each is installed on first use. */

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { succeed } from "../processes.ts";
import { pythonEnvironment } from "../python.ts";
import { cachedTool } from "../tool-cache.ts";

const LAMBDA_NODE = "24.21.0";
export const LAMBDA_RUNTIME = `nodejs${Number.parseInt(LAMBDA_NODE, 10)}.x`;

export const besideThis = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

export async function pythonWith(tool: "localstack" | "moto" | "cfn-lint"): Promise<string> {
  return join(await pythonEnvironment(besideThis(`${tool}.txt`)), "python");
}

export async function lambdaNode(): Promise<string> {
  const folder = await cachedTool(`node-${LAMBDA_NODE}-${process.arch}`, (into) =>
    succeed("npm", ["install", "--prefix", into, "--ignore-scripts=false", "--no-audit", `node@${LAMBDA_NODE}`], {
      cwd: into,
      env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS },
    }),
  );
  return join(folder, "node_modules", "node", "bin", "node");
}
