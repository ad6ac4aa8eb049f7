/**
 * The CDK app. `npm run synth` runs it directly, since the CDK's own command looks for credentials even to synthesise;
 * so it reads cdk.json and `-c` itself. Under `cdk`, the context that the command hands over comes first.
 */

import { join } from "node:path";
import { parseArgs } from "node:util";
import cdkJson from "../cdk.json" with { type: "json" };
import { ROOT } from "../scripts/root.ts";
import { FirnError, messageOf } from "../shared/errors.ts";
import { buildApp } from "./app.ts";

function typedContext(): Record<string, string> {
  try {
    const { values } = parseArgs({ options: { context: { type: "string", short: "c", multiple: true } } });
    const pairs = (values.context ?? []).map((pair) => {
      const at = pair.indexOf("=");
      if (at < 1) throw new Error(`"${pair}" has no name and value.`);
      return [pair.slice(0, at), pair.slice(at + 1)];
    });
    return Object.fromEntries(pairs);
  } catch (error) {
    throw new FirnError("invalid", `${messageOf(error)}\nUsage: npm run synth -- [-c name=value]...`);
  }
}

try {
  const outdir = process.env.CDK_OUTDIR ?? join(ROOT, "cdk.out");
  const { stacks } = (await buildApp({ ...cdkJson.context, ...typedContext() }, outdir)).synth();
  if (!process.env.CDK_OUTDIR) for (const stack of stacks) console.log(`Wrote ${stack.templateFullPath}`);
} catch (error) {
  if (!(error instanceof FirnError)) throw error;
  console.error(error.message);
  process.exitCode = 2;
}
