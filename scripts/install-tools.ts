/** Installs at once the tools that the suites would each install on first use. */

import { lambdaNode, pythonWith } from "./emulators/tools.ts";
import { intakeEsmPython } from "./python.ts";

await Promise.all([
  intakeEsmPython(),
  pythonWith("localstack"),
  pythonWith("moto"),
  pythonWith("cfn-lint"),
  lambdaNode(),
]);
