/** Volumes whose bytes exist already, and are sent as they are. */

import type { UploadVolume } from "../api/uploads.ts";
import { type LayoutOptions, MAX_HELD_PART_BYTES, type PlannedVolume, partSizeFor } from "./layout.ts";

type Verbatim = Required<Pick<PlannedVolume, "number" | "kind" | "size" | "start" | "end" | "verbatim">>;

export function verbatimVolume(
  volume: Verbatim,
  { existing, partBytes }: Omit<LayoutOptions, "tarBytes">,
): PlannedVolume {
  const wanted = partBytes && Math.min(partBytes, MAX_HELD_PART_BYTES);
  return resuming({ ...volume, partSize: partSizeFor(volume.size, wanted) }, existing);
}

/** For a source that plans the same volumes every time: an earlier run's volume of this number is this one. */
export function resuming(volume: PlannedVolume, earlier: UploadVolume[] = []): PlannedVolume {
  const existing = earlier.find(({ number, kind }) => number === volume.number && kind === volume.kind);
  return { ...volume, existing };
}
