import { closeSync, openSync, writeSync } from "node:fs";
import { expect, it } from "vitest";
import { MiB, OWN_VOLUME_BYTES } from "../../shared/limits.ts";
import { all, expectHolds, setUp } from "../support/archive-fixtures.ts";
import { useService } from "../support/service.ts";

const service = useService();

it("makes a big file a volume of its own, and streams parts that are too big to hold", async () => {
  const { archived, cwd, takeParts } = await setUp(service, {
    "run/big": "",
    "run/small": "1",
    "run/twin": { hardLink: "run/big" },
  });
  const file = openSync(`${cwd}/run/big`, "r+");
  for (const at of [0, 100 * MiB - 3, OWN_VOLUME_BYTES - 3]) writeSync(file, `at ${at}`, at);
  const size = OWN_VOLUME_BYTES - 3 + `at ${OWN_VOLUME_BYTES - 3}`.length;
  closeSync(file);
  const { id } = await archived(["run", "--part-size", "100M"]);
  expect(await all(service.client.volumes(id))).toMatchObject([
    { kind: "tar", size: 5 * 512 },
    { kind: "file", size },
  ]);
  expect(takeParts()).toHaveLength(4);
  await expectHolds(service, id, cwd);
});
