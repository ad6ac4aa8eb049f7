import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { expect, it } from "vitest";
import { tarHeader } from "../../shared/archives/tar/write.ts";
import { GiB } from "../../shared/limits.ts";
import { useService } from "../support/service.ts";
import { tempFolder } from "../support/temp.ts";
import { makeTree, snapshot } from "../support/tree.ts";

const service = useService();

it("writes a tar from which GNU tar restores odd names, links, and the modes and mtimes of directories", async () => {
  const at = (mtime: number, details = {}) => ({ mtime, ...details });
  const [long, longer] = ["d".repeat(120), "f".repeat(200)];
  const cwd = makeTree({
    "run/": at(1e9),
    "run/caf\\xe9": at(-86_400, { content: "not UTF-8" }),
    "run/café\nline": at(1, { content: "UTF-8", mode: 0o755 }),
    "run/empty/": at(2),
    "run/locked/": at(3, { mode: 0o555 }),
    "run/locked/only/": at(4),
    "run/locked/only/link": at(5, { symlink: "../../empty" }),
    "run/locked/only/twin": { hardLink: "run/caf\\xe9" },
    [`run/${long}/`]: at(6),
    [`run/${long}/split`]: at(7, { content: "ustar prefix" }),
    [`run/${long}/${longer}`]: at(8, { content: "pax path" }),
    "run/z": at(9, { symlink: `${long}/${longer}` }),
  });
  expect(await service.firn(["archive", "run", "--id", "odd"], { cwd })).toMatchObject({ code: 0 });
  const volumes = `${service.data}/objects/packages/odd/volumes`;
  expect(readdirSync(volumes)).toEqual(["000001.tar"]);
  const out = tempFolder();
  execFileSync("tar", ["-xp", "-C", out], { input: readFileSync(`${volumes}/000001.tar`), stdio: "pipe" });
  expect(snapshot(out)).toEqual(snapshot(cwd));
  expect(statSync(`${out}/run/locked/only/twin`).nlink).toBe(2);
});

it("writes sizes of 8 GiB and large ids as GNU tar reads them", () => {
  const entry = { path: "big", type: "file", size: 9 * GiB, mode: 0o644, mtime: 0, uid: 4e9, gid: 3e6 } as const;
  const cwd = makeTree({ "big.tar": tarHeader(entry) });
  execFileSync("truncate", ["-s", `+${entry.size + 1024}`, "big.tar"], { cwd });
  const listing = execFileSync("tar", ["-tvf", "big.tar"], { cwd, encoding: "utf8" });
  expect(listing).toMatch(/^-rw-r--r-- 4000000000\/3000000 +9663676416 .* big\n$/);
});
