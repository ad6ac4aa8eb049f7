import type { DownloadRange } from "../../shared/api/files.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { inParallel } from "../../shared/parallel.ts";
import { retrying } from "../../shared/retry.ts";
import type { ByteSource, IncomingFile } from "../destination/incoming-file.ts";
import type { Item } from "../destination/plan.ts";
import { lossError, lossesAmong } from "../service/volume-faults.ts";

const PARALLEL_RANGES = 4;
/** The object store's answers for a volume that is gone or cut short, which no retry cures. */
const LOST_BYTES: unknown[] = ["NoSuchKey", "NoSuchVersion", "InvalidRange"];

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

/**
 * Writes a range's bytes to the files that they belong to. Pieces overlap where two names share their bytes. Calls
 * `onProgress` for each write, and returns false if the body ends early.
 */
async function writePieces(body: AsyncIterable<Uint8Array>, pieces: Piece[], onProgress: () => void): Promise<boolean> {
  let position = 0;
  let first = 0;
  for await (const chunk of body) {
    if (first === pieces.length) return true;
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
  return first === pieces.length;
}

const isIncomplete = (file: Receiver): boolean => file.state === "incomplete";

/** Asks the service which of these files have lost their volume, fails those, and returns whether there were any. */
async function failLost(client: FirnClient, files: Receiver[]): Promise<boolean> {
  const asked = files.filter(isIncomplete);
  const losses = await lossesAmong(
    client,
    asked.map(({ item }) => item),
  );
  for (const file of asked) if (losses.has(file.item)) file.fail(losses.get(file.item));
  return losses.size > 0;
}

/**
 * Asks for new URLs and tries each range once. If the connection breaks after some bytes have arrived, it returns
 * normally, so that the time allowed for retries starts again.
 */
async function downloadOnce(client: FirnClient, id: string, files: Receiver[]): Promise<void> {
  const asked = files.filter(isIncomplete);
  if (asked.length === 0) return;
  const { ranges, covered } = await client.downloads(
    id,
    asked.map((file) => ({ path: file.item.member ?? "", from: file.received || undefined })),
  );
  let progressed = false;
  const read = async ([range, pieces]: [DownloadRange, Piece[]]): Promise<void> => {
    const inRange = pieces.map(({ file }) => file);
    try {
      const { body } = await client.connection.sendSigned(range.request, { method: "GET" });
      const whole = await writePieces(body, pieces, () => {
        progressed = true;
      });
      if (whole) return;
    } catch (error) {
      const storeCode = hasCode(error, "unavailable") ? error.facts.storeCode : undefined;
      if (storeCode === "InvalidObjectState") {
        for (const file of inRange) file.postpone();
        return;
      }
      if (!LOST_BYTES.includes(storeCode)) throw error;
      // Asking the service makes it record the damage. The files fail even if it finds none.
      await failLost(client, inRange);
      for (const file of inRange.filter(isIncomplete))
        file.fail(lossError(file.item, `The store answered ${storeCode}.`));
      return;
    }
    // A store serves what is left of a volume that was cut short, and gives no error.
    const anyLost = await failLost(client, inRange);
    if (!anyLost) throw new FirnError("unavailable", "The object store ended a download early.");
  };
  try {
    await inParallel(piecesByRange(asked.slice(0, Math.max(covered, 1)), ranges), PARALLEL_RANGES, read);
  } catch (error) {
    if (!progressed || !hasCode(error, "unavailable")) throw error;
  }
}

/**
 * Downloads files of one package. The service refuses a whole request if one volume is cold or missing, so the files of
 * that volume are then set aside, and the others are asked for again.
 */
async function download(client: FirnClient, id: string, files: Receiver[]): Promise<void> {
  try {
    while (files.some(isIncomplete)) {
      await retrying(client.connection.retry, () => downloadOnce(client, id, files));
    }
  } catch (error) {
    if (!hasCode(error, "cold", "not-found")) throw error;
    const anyLost = await failLost(client, files);
    if (anyLost) return download(client, id, files.filter(isIncomplete));
    if (error.code !== "cold") throw error;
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
export function fromService(client: FirnClient): ((files: Receiver[]) => Promise<void>) & ByteSource {
  const fetch = async (files: Receiver[]): Promise<void> => {
    for (const id of new Set(files.map((file) => file.item.package ?? ""))) {
      const ofPackage = files.filter((file) => (file.item.package ?? "") === id);
      await download(client, id, ofPackage);
    }
  };
  return Object.assign(fetch, { lossesAmong: (items: Item[]) => lossesAmong(client, items) });
}
