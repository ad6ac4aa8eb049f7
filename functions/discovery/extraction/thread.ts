/** The entry of the thread that parses files, one at a time. A library is loaded when its first file turns up. */

import { parentPort, workerData } from "node:worker_threads";
import { messageOf } from "../../../shared/errors.ts";
import { MiB } from "../../../shared/limits.ts";
import type { Extracted } from "../../../shared/metadata/fields.ts";
import { HDF, JPEG, NETCDF, PDF, TIFF } from "../../deposit/verification/recognise.ts";
import { fit } from "./fit.ts";
import { readClassic } from "./netcdf-classic.ts";
import { describeNetcdf } from "./netcdf-fields.ts";
import { readReadme } from "./readme.ts";
import { BLOCK_BYTES, cachedSource, type SharedBlock, type Source, type Task, type ThreadMessage } from "./source.ts";

const MAX_WASM_BYTES = 256 * MiB;

interface WasmMemory {
  buffer: ArrayBuffer;
  grow(pages: number): number;
}

// A thread's resourceLimits do not count WebAssembly's memory. This prototype is the thread's own.
const memory = (globalThis as unknown as { WebAssembly: { Memory: { prototype: WasmMemory } } }).WebAssembly.Memory
  .prototype;
const { grow } = memory;
memory.grow = function (pages) {
  if (this.buffer.byteLength + pages * 65_536 > MAX_WASM_BYTES) throw new RangeError("It needs too much memory.");
  return grow.call(this, pages);
};

async function parse(mime: string, source: Source): Promise<Extracted> {
  if (mime === NETCDF) return describeNetcdf(readClassic(source));
  if (mime === HDF) return (await import("./netcdf-hdf5.ts")).readHdf5(source);
  if (mime === JPEG || mime === TIFF) return (await import("./image.ts")).readImage(source, mime);
  if (mime === PDF) return (await import("./pdf.ts")).readPdf(source);
  return readReadme(source);
}

const { bytes, ready } = workerData as SharedBlock;
const send = (message: ThreadMessage): void => parentPort?.postMessage(message);

parentPort?.on("message", async ({ mime, size }: Task) => {
  const source = cachedSource(size, (offset) => {
    Atomics.store(ready, 0, 0);
    send({ offset });
    while (Atomics.load(ready, 0) === 0) Atomics.wait(ready, 0, 0);
    return Buffer.from(bytes.subarray(0, Math.min(BLOCK_BYTES, size - offset)));
  });
  try {
    send({ extracted: fit(await parse(mime, source)) });
  } catch (error) {
    send({ failure: messageOf(error) });
  }
});
