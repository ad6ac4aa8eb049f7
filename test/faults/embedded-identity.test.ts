/** Putting backups back, as docs/recovery.md prints it, and stores that do not belong together. */

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it, vi } from "vitest";
import { submit } from "../support/by-hand.ts";
import { runFirn } from "../support/firn.ts";
import { startService } from "../support/service.ts";
import { copyTable } from "../support/table-backup.ts";
import { tempFolder } from "../support/temp.ts";

function copyOf(folder: string): string {
  const copy = tempFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

function dropTable(data: string): string {
  for (const name of readdirSync(data)) if (name.startsWith("table.db")) rmSync(join(data, name));
  return data;
}

/** Seals a package, and stops when the second copy has it and its journal entry. */
async function archiveInto(data: string, second: string, id: string) {
  const service = await startService({ data, args: ["--mirror", second] });
  await service.client.waitForJob(await submit(service.client, id, { "run/a": id }));
  await service.restart();
  const entries = (folder: string) => readdirSync(join(folder, "objects/journal/000000000"));
  await vi.waitFor(
    () => {
      expect(entries(second)).toEqual(entries(data));
      expect(existsSync(join(second, `objects/packages/${id}/package.json`))).toBe(true);
    },
    { timeout: 60_000 },
  );
  await service.stop();
}

const [ours, theirs] = [0, 1].map(() => ({ data: tempFolder(), second: tempFolder() }));
let backup: string;

beforeAll(async () => {
  await archiveInto(ours.data, ours.second, "first");
  backup = copyOf(ours.data);
  await Promise.all([archiveInto(ours.data, ours.second, "second"), archiveInto(theirs.data, theirs.second, "first")]);
});

async function expectRefusal(data: string, second: string | undefined, words: string) {
  const keys = () => [data, second ?? data].map((folder) => existsSync(join(folder, "objects/archive.json")));
  const before = keys();
  const outcome = await runFirn(["serve", "--port", "0", "--data", data, ...(second ? ["--mirror", second] : [])]);
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
  expect(keys()).toEqual(before);
}

async function expectBothPackages(data: string, args: string[] = []) {
  const service = await startService({ data, args });
  const to = tempFolder();
  expect(await service.firn(["get", "second", "-C", to])).toMatchObject({ code: 0 });
  expect(readFileSync(join(to, "run/a"), "utf8")).toBe("second");
  expect(await service.firn(["admin", "check", "--read-data"])).toMatchObject({ code: 0 });
  await service.stop();
}

it("refuses another archive's table or second copy, and a bucket that is not mounted", async () => {
  await expectRefusal(copyTable(theirs.data, dropTable(copyOf(ours.data))), undefined, "different archives");
  await expectRefusal(copyTable(ours.data), undefined, "not mounted");
  await expectRefusal(copyOf(ours.data), copyOf(theirs.second), "another archive");
  await expectRefusal(tempFolder(), copyOf(ours.second), "another archive");
});

it("tells archives apart by their journals and packages where they have no id", async () => {
  const [data, second] = [copyOf(ours.data), copyOf(theirs.second)];
  for (const folder of [data, second]) rmSync(join(folder, "objects/archive.json"));
  await expectRefusal(data, second, "another archive");
  rmSync(join(second, "objects/journal"), { recursive: true });
  await expectRefusal(data, second, "another archive");
  await expectRefusal(tempFolder(), second, "another archive");
});

it("writes a lost or damaged id again", async () => {
  const [data, second] = [copyOf(ours.data), copyOf(ours.second)];
  rmSync(join(data, "objects/archive.json"));
  writeFileSync(join(second, "objects/archive.json"), "rot");
  await expectBothPackages(data, ["--mirror", second]);
  const ids = [data, second, ours.data].map((folder) => readFileSync(join(folder, "objects/archive.json"), "utf8"));
  expect(new Set(ids).size).toBe(1);
});

it("catches up by itself from an old table and from none", async () => {
  await expectBothPackages(copyTable(backup, dropTable(copyOf(ours.data))));
  await expectBothPackages(dropTable(copyOf(ours.data)));
});

it("refuses a backup that is older than the second copy, until it has been filled from that", async () => {
  const [data, second] = [copyOf(backup), copyOf(ours.second)];
  await expectRefusal(data, second, "old backup");
  const [recipe] = /^cp -a.*SECOND.*$/m.exec(readFileSync("docs/recovery.md", "utf8"));
  execFileSync("bash", ["-ec", recipe], { env: { ...process.env, DATA: data, SECOND: second } });
  await expectBothPackages(data, ["--mirror", second]);
});

it("refuses the table of a copy of the archive that has gone its own way", async () => {
  const fork = copyOf(backup);
  await archiveInto(fork, tempFolder(), "other");
  await expectRefusal(copyTable(fork, dropTable(copyOf(ours.data))), undefined, "different archives");
});
