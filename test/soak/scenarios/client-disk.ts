/** The built command runs out of room for its file list, for its hash cache, and for what it fetches. */

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { MiB } from "../../../shared/limits.ts";
import { gather } from "../../support/by-hand.ts";
import { withPreload } from "../../support/get-fixtures.ts";
import { tempFolder } from "../../support/temp.ts";
import { makeTree } from "../../support/tree.ts";
import type { Kind } from "../faults.ts";
import { someFiles } from "../operations.ts";
import { checkFolder } from "../state.ts";
import { checkState, type Scenario, type Scene } from "./scenario.ts";

/** A list goes to disk only once it has more than 512 entries. */
const MANY_FILES = 520;

/**
 * An environment in which the files under `folder` may take `room` bytes. As on a real disk, the write that fills it is
 * cut short, and the next fails with ENOSPC. Each such failure is noted in the file `witness`.
 */
const withSmallDisk = (folder: string, room: number, witness: string) =>
  withPreload(`
    const { closeSync, openSync, writeFileSync, writeSync, writev } = fs;
    const files = new Set();
    let room = ${room};
    const isOnDisk = (path) => String(path).startsWith(${JSON.stringify(folder)});
    function take(length) {
      if (room === 0 && length > 0) {
        writeFileSync(${JSON.stringify(witness)}, "full");
        throw Object.assign(failure("ENOSPC"), { message: "ENOSPC: no space left on device, write" });
      }
      const taken = Math.min(length, room);
      room -= taken;
      return taken;
    }
    fs.openSync = (path, ...rest) => {
      const file = openSync(path, ...rest);
      if (isOnDisk(path)) files.add(file);
      return file;
    };
    fs.closeSync = (file) => {
      files.delete(file);
      closeSync(file);
    };
    fs.writeSync = (file, bytes, ...rest) => {
      if (!files.has(file)) return writeSync(file, bytes, ...rest);
      const [at = 0, length = bytes.length - at, position] = rest;
      return writeSync(file, bytes, at, take(length), position);
    };
    fs.writeFileSync = (path, content, options) => {
      if (!isOnDisk(path)) return writeFileSync(path, content, options);
      const bytes = Buffer.from(content);
      const file = fs.openSync(path, options?.flag ?? "w", options?.mode);
      try {
        for (let at = 0; at < bytes.length; ) at += fs.writeSync(file, bytes, at);
      } finally {
        fs.closeSync(file);
      }
    };
    fs.writev = (file, chunks, position, done) => {
      if (!files.has(file)) return writev(file, chunks, position, done);
      try {
        const written = fs.writeSync(file, Buffer.concat(chunks), 0, undefined, position);
        setImmediate(done, null, written, chunks);
      } catch (error) {
        setImmediate(done, error);
      }
    };
    for (const key of Object.getOwnPropertySymbols(writev)) {
      Object.defineProperty(fs.writev, key, Object.getOwnPropertyDescriptor(writev, key));
    }`);

/** Runs the command, and fails unless it met the full disk. */
async function runFull(scene: Scene, kind: Kind, args: string[], disk: { folder: string; room: number }, env = {}) {
  const witness = `${tempFolder()}/witness`;
  const outcome = await scene.rig.firn(args, { env: { ...env, ...withSmallDisk(disk.folder, disk.room, witness) } });
  scene.story.push(`${kind}: exit ${outcome.code}: ${outcome.stderr}`);
  assert(existsSync(witness), "The disk did not fill.");
  scene.faults.note(kind, `byte ${disk.room}`);
  return outcome;
}

export const fullClientDisk: Scenario = async (scene) => {
  const { client, dice, rig } = scene;
  const many = Array.from({ length: MANY_FILES }, (_, n) => [`run/many/${n}`, dice.bytes(dice.below(200))]);
  // From 1 MiB a file's part is kept for the rerun, and from 4 MiB it is written in the background.
  const large = { "run/large": dice.bytes(dice.pick([1, MiB + 1, 4 * MiB + 1])) };
  const held = { id: "new", folder: "/data", files: { ...someFiles(dice), ...Object.fromEntries(many), ...large } };
  const command = ["archive", `${makeTree(held.files)}/run`, "--id", held.id, "--to", held.folder];
  async function rerun(args: string[]) {
    const { code, stderr } = await rig.firn(args);
    assert.equal(code, 0, stderr);
  }

  // The scan's list takes about 70,000 bytes, and the plan's more. So the disk may fill with the upload open.
  const lists = { folder: tempFolder(), room: dice.below(130_000) };
  const refused = await runFull(scene, "no room for the file list", command, lists, { TMPDIR: lists.folder });
  assert.equal(refused.code, 2);
  assert.match(refused.stderr, /Cannot keep the file list in .*no space left.*\n.*Set TMPDIR/);
  await checkState(client, [], { search: false, bytes: false });

  // The cache only saves time, so the command goes on without it. Its smallest block has 38 bytes.
  const cache = { folder: `${rig.home}/cache`, room: dice.below(38) };
  assert.equal((await runFull(scene, "no room for the hash cache", command, cache)).code, 0);
  await checkState(client, [held], { search: false, bytes: false });
  await rerun(command);
  assert.deepEqual(await gather(client.uploads()), [], "An upload stays open.");

  const bytes = Object.values(held.files).reduce((sum, { length }) => sum + length, 0);
  const destination = { folder: tempFolder(), room: dice.below(bytes) };
  const fetch = ["get", held.id, "-C", destination.folder];
  const stopped = await runFull(scene, "no room for get", fetch, destination);
  assert.equal(stopped.code, 2);
  assert.match(stopped.stderr, /The disk is full, so run\/.* cannot be written.\n.*Make room and run the same command/);
  checkFolder(destination.folder, held.files, false);
  await rerun(fetch);
  checkFolder(destination.folder, held.files, true);
  return [held];
};
