import { expect, it } from "vitest";
import { launch } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";
import { useService } from "../support/service.ts";

const service = useService();
const smoke = (FIRN_TOKEN: string) => launch(`${ROOT}/scripts/smoke`, [service.url], { env: { FIRN_TOKEN } }).done;

it("passes against a working service", async () => {
  expect(await smoke(service.token)).toMatchObject({ code: 0, stdout: expect.stringContaining("works") });
});

it("fails, naming the check, when the service does not do its job", async () => {
  expect(await smoke("not-the-token")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("FAILED  a folder is archived"),
  });
});
