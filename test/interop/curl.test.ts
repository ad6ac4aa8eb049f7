import { readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { launch, succeed } from "../../scripts/processes.ts";
import { MiB } from "../../shared/limits.ts";
import { seededBytes, sha256 } from "../support/bytes.ts";
import { codeUnder } from "../support/docs.ts";
import { isPartUpload, startProxy } from "../support/proxy.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService({ args: ["--recall-delay", "1s"] });
const PROGRAMS = "bash curl jq basename cat cut dd mktemp mv realpath rm sha256sum sleep stat";
let tools: string;

beforeAll(async () => {
  tools = tempFolder();
  const { stdout } = await succeed("bash", ["-c", `type -P ${PROGRAMS}`]);
  for (const path of stdout.trim().split("\n")) symlinkSync(path, `${tools}/${path.split("/").at(-1)}`);
  writeFileSync(`${tools}/firn.sh`, codeUnder("api.md", "With curl alone"));
});

/** With no other program on its PATH. */
const script = (cwd: string, args: string[], env = {}) =>
  launch(`${tools}/bash`, [`${tools}/firn.sh`, ...args], {
    cwd,
    env: { PATH: tools, FIRN_URL: service.url, FIRN_TOKEN: service.token, ...env },
  }).done;

it("uploads a file in parts, resumes without sending a part twice, recalls it and downloads it", async () => {
  const content = seededBytes(17 * MiB, 1);
  const cwd = makeTree({ "my run.bin": content });
  const proxy = await startProxy(service);
  proxy.on(isPartUpload, { answer: { status: 400 } }, { skip: 2 });
  expect((await script(cwd, ["put", "my run.bin"], proxy.env)).code).not.toBe(0);
  const put = await script(cwd, ["put", "my run.bin"], proxy.env);
  expect(put).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d{8}-my run.bin\n$/) });
  expect(proxy.requests.filter(isPartUpload).map(({ status }) => status)).toEqual([200, 200, 400, 200]);

  const id = put.stdout.trim();
  await service.firn(["freeze", id]);
  expect((await service.client.stat({ package: id, path: "my run.bin" })).state).toBe("cold");
  expect(await script(cwd, ["get", id, "my run.bin", "back"])).toMatchObject({ code: 0, stderr: "" });
  expect(sha256(readFileSync(`${cwd}/back`))).toBe(sha256(content));
});

it("has the service unpack GNU tar's and zip's archives, and says which member is refused", async () => {
  const cwd = makeTree({ "run/z.txt": "z", "run/sub/a.txt": "a", "run/empty": "", "run/l": { symlink: "z.txt" } });
  await succeed(
    "bash",
    ["-c", "tar cf a.tar run; tar czf b.tgz run; zip -qry c.zip run; tar cPf bad.tar ../$(basename $PWD)/run"],
    { cwd },
  );
  const contents = (root: string) =>
    Object.entries(snapshot(root)).map(([path, { sha256, target }]) => [path, sha256, target]);
  const roundTrip = async (name: string) => {
    const put = await script(cwd, ["unpack", name]);
    expect(put).toMatchObject({ code: 0, stderr: "" });
    const [id, back] = [put.stdout.trim(), tempFolder()];
    await service.firn(["get", id, "-C", back]);
    expect(contents(`${back}/run`)).toEqual(contents(`${cwd}/run`));
    const { importedFrom } = await service.client.package(id);
    expect(importedFrom).toMatchObject({ name, sha256: sha256(readFileSync(`${cwd}/${name}`)) });
    return id;
  };
  const [id, , , refused] = await Promise.all([
    ...["a.tar", "b.tgz", "c.zip"].map(roundTrip),
    script(cwd, ["unpack", "bad.tar"]),
  ]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/member \.\.\/.*run\/ would land outside/) });
  rmSync(`${cwd}/run`, { recursive: true });
  expect(await script(cwd, ["get", id, "run/sub/a.txt", "a"])).toMatchObject({ code: 0 });
  expect(readFileSync(`${cwd}/a`, "utf8")).toBe("a");
});
