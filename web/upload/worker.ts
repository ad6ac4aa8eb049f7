/**
 * The web worker that reads, hashes and sends, so that the page stays responsive. It runs one upload, and the page ends
 * it.
 */

import { FirnClient } from "../../shared/client/client.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { archiveToUnpack, chosenFiles } from "./deposits.ts";
import type { Progress, UploadRequest, WorkerMessage } from "./messages.ts";
import { upload } from "./run.ts";
import { browserSource } from "./source.ts";

/** Long enough for a laptop to find its network again. */
const PATIENCE_MS = 120_000;

const tell = (message: WorkerMessage): void => postMessage(message);

addEventListener("message", async ({ data }: MessageEvent<UploadRequest>) => {
  const onRetry = (error: unknown): void => tell({ is: "retrying", message: messageOf(error) });
  const onProgress = (progress: Progress): void => tell({ is: "progress", ...progress });
  const client = new FirnClient({ url: location.origin, retry: { patienceMs: PATIENCE_MS, onRetry } });
  try {
    const source = await browserSource();
    const deposit = data.unpack ? archiveToUnpack(source, data.listing) : chosenFiles(source, data.listing, onProgress);
    tell({ is: "sealed", ...(await upload(client, deposit, data.settings, onProgress)) });
  } catch (error) {
    tell({ is: "failed", message: messageOf(error), code: error instanceof FirnError ? error.code : undefined });
  }
});
