import type { Package } from "../../shared/api/packages.ts";
import type { SealResult } from "../../shared/api/series.ts";
import type { RemovedPath, Upload } from "../../shared/api/uploads.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { formatSize } from "../../shared/units.ts";
import { bytesToSend, checkSealed, deliver, planDeposit, volumesOfUpload } from "../../shared/upload/deliver.ts";
import type { Deposit, PlannedUpload } from "../../shared/upload/deposit.ts";
import type { LayoutOptions } from "../../shared/upload/layout.ts";
import { type Destination, openUnlessArchived } from "../../shared/upload/open.ts";
import type { List } from "../../shared/upload/source.ts";
import { Spool } from "../local/spool.ts";
import { followJob } from "../service/follow-job.ts";
import { log } from "../terminal/log.ts";
import { say, warn } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";
import { hintAtMissingFields } from "./description.ts";
import { applyFlagsToExisting } from "./existing-package.ts";
import { declareGonePaths } from "./gone-paths.ts";
import type { Reporter } from "./report.ts";
import { reportSuccession } from "./succession.ts";

const KEPT_CHECKSUMS = "Files that are stored already keep the digests they have. `firn checksum -t` computes others.";

export interface RunOptions extends Omit<LayoutOptions, "existing"> {
  to: Destination;
  dryRun: boolean;
  /** With --delete, the paths that are to leave the folder view. */
  gone?: List<RemovedPath>;
  /** Whether --exclude or -x leaves a path out. */
  isExcluded?: (path: string) => boolean;
  /** Whether to name the fields that the description lacks. */
  hint?: boolean;
}

/** One run of `firn archive` or `firn import`, from a scanned source to a sealed package. */
export class ArchiveRun {
  readonly #client: FirnClient;
  readonly #deposit: Deposit;
  readonly #report: Reporter;
  readonly #options: RunOptions;
  #keptBytes = 0;

  constructor(client: FirnClient, deposit: Deposit, report: Reporter, options: RunOptions) {
    this.#client = client;
    this.#deposit = deposit;
    this.#report = report;
    this.#options = options;
  }

  async run(): Promise<void> {
    try {
      await this.#archive();
    } catch (error) {
      throw await this.#explained(error);
    }
  }

  async #archive(): Promise<void> {
    const client = this.#client;
    const deposit = this.#deposit;
    const report = this.#report;
    const { to, dryRun, hint, gone, isExcluded, ...layout } = this.#options;
    const waitFor = (job: number, { id, state }: Upload): Promise<unknown> => {
      say(`An earlier run's upload ${id} is still ${state}. Waiting for it.`);
      return followJob(client, job);
    };
    const onPassedOver = (account: string): void => say(`${account} So a new package is needed.`);
    const opening = await openUnlessArchived(client, deposit, to, {
      dryRun,
      waitFor,
      onPassedOver,
      removesPaths: !!gone?.length,
    });
    if (opening.same) {
      if (hint && Object.keys(opening.same.description).length === 0) hintAtMissingFields(to.description ?? {});
      if (!dryRun) await applyFlagsToExisting(client, opening.same, to);
      return report.alreadyArchived(deposit, opening.same);
    }
    const { upload, previous } = opening;
    // Only the seal can tell whether an update inherits a description.
    if (hint && previous === undefined) hintAtMissingFields(to.description ?? {});
    const lastVersion =
      previous === undefined
        ? undefined
        : {
            id: previous,
            listing: () => client.list({ package: previous }, { recursive: true }),
            newList: <T>() => new Spool<T>(),
          };
    const target = { ...opening, folder: to.folder, lastVersion, isExcluded };
    const plannedUpload = await planDeposit(client, deposit, target, layout);
    const { plan, changes } = plannedUpload;
    if (plannedUpload.resumed) say(`Resuming the upload ${upload?.id}.`);
    if (to.checksums?.length && plan.skipped.files > 0) warn(KEPT_CHECKSUMS);
    await report.files("skipped", plan.steps.read(), (step) => step.skipped);
    if (gone && !upload) await report.removed("would remove", gone);
    if (!upload) return report.dryRun(deposit, to.folder, plan, changes);
    const { succession, ...sealed } = await this.#sendAndSeal(upload, plannedUpload);
    await report.archived(sealed, plan, changes);
    if (succession) await reportSuccession(client, sealed, succession, to);
    if (hint && previous !== undefined && !succession?.inheritsDescription) hintAtMissingFields(sealed.description);
  }

  async #sendAndSeal(upload: Upload, plannedUpload: PlannedUpload): Promise<SealResult> {
    const client = this.#client;
    const { plan } = plannedUpload;
    const total = bytesToSend(plannedUpload);
    log(`Upload ${upload.id}: ${total} bytes in ${plan.volumes.length} volumes.`);
    await client.quotas.checkRoom(upload.id, total);
    const progress = new Progress("Sending", "bytes", total);
    const delivered = await deliver(client, upload, plannedUpload, {
      onBytes: (count) => {
        this.#keptBytes += count;
        progress.add(count);
      },
      onVolume: (volume) => this.#report.volume("sent", plan, volume),
      onSent: () => {
        progress.end();
        return this.#report.files("sent", plan.steps.read(), (step) => !step.skipped && step.volume === undefined);
      },
    });
    const { gone } = this.#options;
    const removedPages = gone && (await declareGonePaths(client, upload, gone));
    try {
      const job = await client.completeUpload(upload, { ...delivered.completion, removedPages });
      const sealed = checkSealed((await followJob(client, job.id)).result as Package, delivered);
      if (gone) await this.#report.removed("removed", gone);
      return sealed;
    } catch (error) {
      const volumes = hasCode(error, "mismatch") ? await volumesOfUpload(client, upload.id).catch(() => []) : [];
      const rejected = new Set(volumes.filter(({ state }) => state === "rejected").map(({ number }) => number));
      for (const volume of plan.volumes) {
        if (rejected.has(volume.number)) await this.#report.volume("failed", plan, volume);
      }
      throw error;
    }
  }

  /** Adds what a failure means for the package, and what to do next. */
  async #explained(error: unknown): Promise<unknown> {
    if (!(error instanceof FirnError)) return error;
    const { code, message, facts } = error;
    const kept = this.#keptBytes > 0 ? `; the ${formatSize(this.#keptBytes)} already sent will be kept` : "";
    if (code === "unavailable") {
      return new FirnError(code, `${message}\nRun the same command later${kept}.`, { facts, cause: error });
    }
    if (typeof facts.path !== "string") return error;
    await this.#report.paths("failed", [facts.path]);
    const when = code === "source-changed" ? "when it is finished" : "when it can be read";
    const advice = `Run the same command ${when}, or leave it out with --exclude${kept}.`;
    return new FirnError(code, `${message.slice(0, -1)}, so nothing was sealed.\n${advice}`, { facts, cause: error });
  }
}
