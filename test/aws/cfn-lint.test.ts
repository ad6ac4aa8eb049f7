import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { AWS_ENVIRONMENT } from "../../scripts/emulators/account.ts";
import { pythonWith } from "../../scripts/emulators/tools.ts";
import { launch } from "../../scripts/processes.ts";
import { templateFile } from "./backend.ts";

it("gives cfn-lint nothing to report", async () => {
  const cfnLint = join(dirname(await pythonWith("cfn-lint")), "cfn-lint");
  const outcome = await launch(cfnLint, ["--template", templateFile], { env: AWS_ENVIRONMENT }).done;
  expect(outcome).toEqual({ code: 0, stdout: "", stderr: "" });
});
