/** Whether everyday work stays as fast in an old archive as in a young one. Each part has an archive of its own. */

import { existsSync, mkdirSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import { newToken } from "../../../functions/core/access/tokens.ts";
import { GiB, MiB } from "../../../shared/limits.ts";
import { formatSize } from "../../../shared/units.ts";
import { scratchFolder } from "../../sandbox.ts";
import { type Benchmark, inSeconds, type Sizes } from "../measure.ts";
import { journal } from "./journal.ts";
import { packages } from "./packages.ts";
import { versions } from "./versions.ts";

export const PARTS = { versions, packages, journal };

const MEMORY_FOLDER = "/dev/shm";
const ROOM_NEEDED = 8 * GiB;

function hasRoomInMemory(): boolean {
  const room = existsSync(MEMORY_FOLDER) && statfsSync(MEMORY_FOLDER);
  return room && room.bavail * room.bsize >= ROOM_NEEDED;
}

export const tenYears: Benchmark = async function* ({ entry, folder, scale, tenYears: asked }) {
  const scaled = ([few, many]: Sizes): Sizes => [Math.ceil(few * scale), Math.ceil(many * scale)];
  const options = {
    ...asked,
    versions: scaled(asked.versions),
    packages: scaled(asked.packages),
    entries: scaled(asked.entries),
  };
  const root = !options.onDisk && hasRoomInMemory() ? scratchFolder("ten-years", MEMORY_FOLDER) : folder;
  console.log(`the larger archive (Firn) beside the smaller (peer), in ${root}`);
  for (const [name, part] of Object.entries(PARTS)) {
    if (options.part && options.part !== name) continue;
    const worst = { peakBytes: 0, healthSeconds: 0 };
    const archive = { entry, folder: join(root, name), adminToken: newToken(), worst };
    mkdirSync(archive.folder);
    const [few, many] = options[name === "journal" ? "entries" : (name as "versions" | "packages")];
    yield { work: name.toUpperCase(), firn: String(many), peer: String(few) };
    yield* part(archive, options);
    const peak = { firn: formatSize(worst.peakBytes), peer: "", figure: worst.peakBytes / MiB };
    yield { work: "server's peak memory", ...peak, unit: " MiB", atMost: 1024 };
    yield inSeconds("slowest /v1/health", worst.healthSeconds, 0.25);
    rmSync(archive.folder, { recursive: true });
  }
};
