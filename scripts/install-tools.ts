/** Installs at once the tools that the suites would each install on first use. */

import { lambdaNode, pythonWith } from "./emulators/tools.ts";
import { bagitPython, intakeEsmPython, schemathesis } from "./python.ts";
import { builtRelease } from "./release.ts";

await Promise.all([
  intakeEsmPython(),
  bagitPython(),
  schemathesis(),
  pythonWith("localstack"),
  pythonWith("moto"),
  pythonWith("cfn-lint"),
  lambdaNode(),
  builtRelease(),
]);
