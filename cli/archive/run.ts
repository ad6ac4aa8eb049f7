import type { Package } from "../../shared/api/packages.ts";
import type { Upload, UploadVolume } from "../../shared/api/uploads.ts";
import type { FirnClient } from "../../shared/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { formatSize } from "../../shared/units.ts";
import { declareEntries, sentEntries } from "../../shared/upload/declare.ts";
import type { LayoutOptions } from "../../shared/upload/layout.ts";
import { type Plan, planVolumes, type Step } from "../../shared/upload/plan.ts";
import { Sender } from "../../shared/upload/send.ts";
import { markStored } from "../../shared/upload/skip.ts";
import { followJob } from "../follow-job.ts";
import { log } from "../log.ts";
import { Progress } from "../progress.ts";
import type { LocalEntry } from "../source/files.ts";
import { say, warn } from "../terminal.ts";
import type { LocalCopy } from "./local-copy.ts";
import { type Destination, openUnlessArchived } from "./open.ts";
import type { Report } from "./report.ts";
import { applyTerms } from "./terms.ts";

const KEPT_CHECKSUMS = "Files that are stored already keep the digests they have. `firn checksum -t` computes others.";

export interface RunOptions extends Omit<LayoutOptions, "existing"> {
  to: Destination;
  dryRun: boolean;
}

function* entriesOf(plan: Plan<LocalEntry>): Generator<LocalEntry[]> {
  for (const steps of plan.steps.read()) yield steps.map((step) => step.entry);
}

/** One run of `firn archive`, from a scanned source to a sealed package. */
export class ArchiveRun {
  readonly #client: FirnClient;
  readonly #copy: LocalCopy;
  readonly #report: Report;
  readonly #options: RunOptions;
  #keptBytes = 0;

  constructor(client: FirnClient, copy: LocalCopy, report: Report, options: RunOptions) {
    this.#client = client;
    this.#copy = copy;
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
    const { to, dryRun } = this.#options;
    const opening = await openUnlessArchived(this.#client, this.#copy, to, dryRun);
    if (opening.same) {
      if (!dryRun) await applyTerms(this.#client, opening.same, to);
      return this.#report.alreadyArchived(this.#copy, opening.same);
    }
    const { upload, isUpdate } = opening;
    const existing = upload ? await this.#volumesOf(upload) : [];
    if (existing.length > 0) say(`Resuming the upload ${upload?.id}.`);
    const plan = await this.#plan(isUpdate, upload, existing);
    if (to.checksums?.length && plan.skipped.files > 0) warn(KEPT_CHECKSUMS);
    await this.#report.files("skipped", plan.steps.read(), (step) => step.skipped);
    if (!upload) return this.#report.dryRun(this.#copy, to.folder, plan);

    const planned = new Set(plan.volumes.map(({ number }) => number));
    for (const { number } of existing) if (!planned.has(number)) await this.#client.discardVolume(upload, number);
    await this.#report.archived(await this.#sendAndSeal(upload, plan), plan);
  }

  async #volumesOf(upload: Upload): Promise<UploadVolume[]> {
    const pages: UploadVolume[][] = [];
    for await (const page of this.#client.uploadVolumes(upload.id)) pages.push(page);
    return pages.flat();
  }

  async #plan(isUpdate: boolean, upload: Upload | undefined, existing: UploadVolume[]): Promise<Plan<LocalEntry>> {
    const { to, tarBytes, partBytes } = this.#options;
    const { entries, source, cache } = this.#copy;
    const progress = new Progress("Comparing", "bytes");
    const where = { folder: to.folder, upload: upload?.id };
    const marked = isUpdate ? markStored(this.#client, where, entries, this.#copy.hashing(progress)) : undefined;
    const steps = source.newList<Step<LocalEntry>>();
    const plan = await planVolumes(entries, steps, { tarBytes, partBytes, existing, marked });
    progress.end();
    // Now and not only at the end, so that an interrupted update does not hash the unchanged files again.
    if (plan.skipped.files > 0) cache.save(entriesOf(plan));
    return plan;
  }

  async #sendAndSeal(upload: Upload, plan: Plan<LocalEntry>): Promise<Package> {
    const { source, cache } = this.#copy;
    const total = plan.volumes.reduce((sum, { size }) => sum + size, 0);
    log(`Upload ${upload.id}: ${total} bytes in ${plan.volumes.length} volumes.`);
    await this.#client.quotas.checkRoom(upload.id, total);
    const progress = new Progress("Sending", "bytes", total);
    const digests = await new Sender(this.#client, upload, source, plan, {
      onBytes: (count) => {
        this.#keptBytes += count;
        progress.add(count);
      },
      onVolume: (volume) => this.#report.volume("sent", plan, volume),
    }).sendAll();
    progress.end();
    await this.#report.files("sent", plan.steps.read(), (step) => !step.skipped && step.volume === undefined);

    const entries = cache.saving(sentEntries(source, plan, digests));
    const { pages, digest } = await declareEntries(this.#client, upload, entries, source.newHasher());
    const sealed = await this.#seal(upload, plan, pages);
    if (sealed.digest === digest) return sealed;
    const advice = "Keep your copy, and compare them with `firn verify --against`.";
    throw new FirnError("mismatch", `${sealed.id} was sealed with other entries than this run sent.\n${advice}`);
  }

  async #seal(upload: Upload, plan: Plan<LocalEntry>, pages: number): Promise<Package> {
    try {
      const job = await this.#client.completeUpload(upload, { pages });
      return (await followJob(this.#client, job.id)).result as Package;
    } catch (error) {
      const volumes = hasCode(error, "mismatch") ? await this.#volumesOf(upload).catch(() => []) : [];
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
