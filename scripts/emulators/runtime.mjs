// Lambda's Node runtime, as far as a handler can tell. The invocations come from lambda.ts.

import { existsSync } from "node:fs";
import { flushCompileCache } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

const [, stem, name] = /^(.*)\.(\w+)$/.exec(process.env._HANDLER);
const file = [".js", ".mjs", ".cjs"].map((ending) => resolve(stem + ending)).find(existsSync);
if (!file) throw new Error(`The bundle has no ${stem}.js, .mjs or .cjs.`);
// Node would write its compile cache only on exit, and this process is always killed.
const loading = import(pathToFileURL(file)).finally(flushCompileCache);

process.on("disconnect", () => process.exit());
process.on("message", async ({ id, event, deadline }) => {
  const context = {
    awsRequestId: id,
    functionName: process.env.AWS_LAMBDA_FUNCTION_NAME,
    getRemainingTimeInMillis: () => deadline - Date.now(),
  };
  try {
    const module = await loading;
    process.send({ id, result: await (module[name] ?? module.default[name])(event, context) });
  } catch (error) {
    process.send({ id, error: String(error?.stack ?? error) });
  }
});
