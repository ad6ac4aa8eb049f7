import type { Recall } from "../../shared/api/recalls.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { EXIT, FirnError, isErrorCode } from "../../shared/errors.ts";
import { sleep } from "../../shared/retry.ts";
import { say } from "../terminal/output.ts";
import { describeState } from "./describe.ts";

const MAX_POLL_MS = 30_000;
const PROGRESS_EVERY_MS = 60_000;

export const isUnderWay = ({ state }: Recall): boolean => ["planning", "queued", "recalling"].includes(state);

/**
 * Yields a recall each time it is looked at, ever less often, until it has ended.
 * Throws if it is cancelled, or if it fails for another reason than that some of its volumes are lost.
 */
async function* watch(client: FirnClient, id: number): AsyncGenerator<Recall> {
  const started = Date.now();
  for (;;) {
    const recall = await client.recalls.get(id);
    const { state, failure } = recall;
    if (state === "cancelled") throw new FirnError("conflict", `Recall ${id} was cancelled.`);
    if (failure && !recall.lost)
      throw new FirnError(isErrorCode(failure.code) ? failure.code : "internal", failure.message);
    yield recall;
    if (!isUnderWay(recall)) return;
    await sleep(Math.min(20 + (Date.now() - started) / 20, MAX_POLL_MS));
  }
}

/** Waits until a recall has been quoted and has passed the budget. */
export async function planned(client: FirnClient, recall: Recall): Promise<Recall> {
  for await (const latest of watch(client, recall.id)) if (latest.state !== "planning") return latest;
  return recall;
}

/** Watches a recall, and tells the person of each new state and note, and now and then of progress. */
export async function* watchAndReport(client: FirnClient, id: number): AsyncGenerator<Recall> {
  let told: { recall: Recall; at: number } | undefined;
  for await (const recall of watch(client, id)) {
    const moved = recall.place !== told?.recall.place || recall.progress?.done !== told?.recall.progress?.done;
    const news = recall.state !== told?.recall.state || recall.note !== told.recall.note;
    if (news || (moved && Date.now() - (told?.at ?? 0) > PROGRESS_EVERY_MS)) {
      say(
        [`Recall ${id}: ${describeState(recall)}.`, recall.failure?.message ?? recall.note].filter(Boolean).join(" "),
      );
      told = { recall, at: Date.now() };
    }
    yield recall;
  }
}

/** Waits for its end. A volume that is lost makes the exit code "no". */
export async function followRecall(client: FirnClient, recall: Recall): Promise<Recall> {
  let last = recall;
  for await (const latest of watchAndReport(client, recall.id)) last = latest;
  if (last.lost) process.exitCode = EXIT.no;
  return last;
}
