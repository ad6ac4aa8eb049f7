import type { DownloadRange } from "../../shared/api/files.ts";
import type { FirnClient } from "../../shared/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { inParallel } from "../../shared/parallel.ts";
import { retrying } from "../../shared/retry.ts";
import type { IncomingFile } from "./incoming-file.ts";

const PARALLEL_RANGES = 4;
/** The object store's answers for a volume that is gone or cut short, which no retry cures. */
const LOST_BYTES: unknown[] = ["NoSuchKey", "InvalidRange"];

/** What takes a file's bytes. */
export interface Receiver extends Pick<IncomingFile, "item" | "received" | "state" | "postpone" | "fail"> {
  write(bytes: Uint8Array): Promise<void> | void;
}

/** The bytes of a range that a file still lacks. */
interface Piece {
  file: Receiver;
  start: number;
  end: number;
}

function piecesByRange(files: Receiver[], ranges: DownloadRange[]): Map<DownloadRange, Piece[]> {
  const pieces = new Map<DownloadRange, Piece[]>();
  for (const file of files) {
    const { location, size } = file.item;
    const start = (location?.offset ?? 0) + file.received;
    const end = start + size - file.received;
    const range = ranges.find(
      ({ package: id, volume, offset, length }) =>
        volume === location?.volume && offset <= start && end <= offset + length && id === location.package,
    );
    if (!range) throw new FirnError("internal", `The service did not say where the bytes of ${file.item.path} are.`);
    const inRange = pieces.get(range) ?? [];
    inRange.push({ file, start: start - range.offset, end: end - range.offset });
    pieces.set(range, inRange);
  }
  for (const inRange of pieces.values()) inRange.sort((a, b) => a.start - b.start);
  return pieces;
}

/** Pieces overlap where two names share their bytes. Calls `onProgress` for each write. */
async function deal(body: AsyncIterable<Uint8Array>, pieces: Piece[], onProgress: () => void): Promise<void> {
  let position = 0;
  let first = 0;
  for await (const chunk of body) {
    if (first === pieces.length) return;
    const end = position + chunk.length;
    for (let index = first; ; index++) {
      const piece = pieces[index];
      if (!piece || piece.start >= end) break;
      if (piece.end > position) {
        const writing = piece.file.write(chunk.subarray(Math.max(piece.start - position, 0), piece.end - position));
        if (writing) await writing;
        onProgress();
      }
      if (index === first && piece.end <= end) first++;
    }
    position = end;
  }
  if (first < pieces.length) throw new FirnError("unavailable", "The object store ended a download early.");
}

/** Asks for new URLs and tries each range once. A break after some progress is no failure: it renews the patience. */
async function downloadOnce(client: FirnClient, id: string, files: Receiver[]): Promise<void> {
  const asked = files.filter((file) => file.state === "incomplete");
  if (asked.length === 0) return;
  const { ranges, covered } = await client.downloads(
    id,
    asked.map((file) => ({ path: file.item.member ?? "", from: file.received || undefined })),
  );
  let progressed = false;
  const read = async ([range, pieces]: [DownloadRange, Piece[]]): Promise<void> => {
    try {
      const { body } = await client.connection.sendSigned(range.request, { method: "GET" });
      await deal(body, pieces, () => {
        progressed = true;
      });
    } catch (error) {
      if (hasCode(error, "unavailable") && error.facts.storeCode === "InvalidObjectState") {
        for (const { file } of pieces) file.postpone();
        return;
      }
      if (!hasCode(error, "unavailable") || !LOST_BYTES.includes(error.facts.storeCode)) throw error;
      const cause = `is missing from volume ${range.volume} of ${range.package} (${error.facts.storeCode}).`;
      for (const { file } of pieces) file.fail(new FirnError("mismatch", `${cause} Tell the service's administrator.`));
    }
  };
  try {
    await inParallel(piecesByRange(asked.slice(0, Math.max(covered, 1)), ranges), PARALLEL_RANGES, read);
  } catch (error) {
    if (!progressed || !hasCode(error, "unavailable")) throw error;
  }
}

/** The service refuses a whole request for one cold volume, so then each volume is asked for alone. */
async function download(client: FirnClient, id: string, files: Receiver[]): Promise<void> {
  try {
    while (files.some((file) => file.state === "incomplete")) {
      await retrying(client.connection.retry, () => downloadOnce(client, id, files));
    }
  } catch (error) {
    if (!hasCode(error, "cold")) throw error;
    const volumeOf = ({ item }: Receiver): string => `${item.location?.package}/${item.location?.volume}`;
    const volumes = new Set(files.map(volumeOf));
    if (volumes.size === 1) for (const file of files) file.postpone();
    else
      for (const volume of volumes)
        await download(
          client,
          id,
          files.filter((file) => volumeOf(file) === volume),
        );
  }
}

/** Bytes from the object store, over presigned ranges. The files must fit one request. */
export function fromService(client: FirnClient): (files: Receiver[]) => Promise<void> {
  return async (files) => {
    for (const id of new Set(files.map((file) => file.item.package ?? ""))) {
      const ofPackage = files.filter((file) => (file.item.package ?? "") === id);
      await download(client, id, ofPackage);
    }
  };
}
