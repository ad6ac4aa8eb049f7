import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { AWS_ENVIRONMENT } from "../../scripts/emulators/account.ts";
import { pythonWith } from "../../scripts/emulators/tools.ts";
import { launch } from "../../scripts/processes.ts";
import { templateFiles } from "./backend.ts";

it("gives cfn-lint nothing to report", async () => {
  const cfnLint = join(dirname(await pythonWith("cfn-lint")), "cfn-lint");
  // W3005 is a DependsOn that a reference implies already. The CDK writes one from each function to its role.
  const args = ["--template", ...templateFiles, "--ignore-checks", "W3005"];
  const outcome = await launch(cfnLint, args, { env: AWS_ENVIRONMENT }).done;
  expect(outcome).toEqual({ code: 0, stdout: "", stderr: "" });
});
