import type { Package } from "../../shared/api/packages.ts";
import type { Upload, UploadVolume } from "../../shared/api/uploads.ts";
import type { FirnClient } from "../../shared/client.ts";
import { digestLine } from "../../shared/entries.ts";
import { FirnError } from "../../shared/errors.ts";
import { DEFAULT_TAR_BYTES, MAX_ROOTS } from "../../shared/limits.ts";
import { sleep } from "../../shared/retry.ts";
import { BROWSER_SOURCE } from "../../shared/upload/browser-source.ts";
import { declareEntries, sentEntries } from "../../shared/upload/declare.ts";
import { copyFile, countingSink } from "../../shared/upload/pack.ts";
import { type Plan, planVolumes, type Step } from "../../shared/upload/plan.ts";
import { Sender } from "../../shared/upload/send.ts";
import { markStored } from "../../shared/upload/skip.ts";
import type { Source } from "../../shared/upload/source.ts";
import type { PickedEntry } from "./listing.ts";
import type { Order, Outcome, Progress } from "./messages.ts";
import { listOver } from "./source.ts";

const PAUSE_BETWEEN_OPENS_MS = 200;

/** One upload, from a list of files to a sealed package, by the steps of `firn archive`. */
export class UploadRun {
  readonly #client: FirnClient;
  readonly #source: Source<PickedEntry>;
  readonly #order: Order;
  readonly #tell: (progress: Progress) => void;
  readonly #compared = countingSink((count) => {
    this.#comparedBytes += count;
    const bytes = { done: this.#comparedBytes, total: this.#order.listing.totals.bytes, earlier: 0 };
    this.#tell({ phase: "Comparing with what you sent before", bytes });
  });
  #comparedBytes = 0;

  constructor(client: FirnClient, source: Source<PickedEntry>, order: Order, tell: (progress: Progress) => void) {
    this.#client = client;
    this.#source = source;
    this.#order = order;
    this.#tell = tell;
  }

  async run(): Promise<Outcome> {
    const { tops, totals, label } = this.#order.listing;
    const { folder, description, access } = this.#order.terms;
    const request = { name: tops[0] ?? "", source: label + BROWSER_SOURCE, folder, description, access, totals };
    for (let awaited: number | undefined; ; await sleep(PAUSE_BETWEEN_OPENS_MS)) {
      const earlier = await this.#client.earlierPackages({ folder, roots: tops.slice(0, MAX_ROOTS) });
      for (const sealed of earlier) if (await this.#equals(sealed)) return { sealed, already: true };
      const upload = await this.#client.openUpload(request);
      if (upload.state === "open") {
        return {
          sealed: await this.#sendAndSeal(upload, await this.#plan(upload, earlier.length > 0)),
          already: false,
        };
      }
      if (upload.job === undefined) continue;
      const isStuck = upload.job === awaited;
      awaited = upload.job;
      this.#tell({ phase: `Waiting for an earlier upload of these files, which is still ${upload.state}` });
      await this.#client.waitForJob(upload.job).catch((error) => {
        if (isStuck) throw error;
      });
    }
  }

  async #hash(entry: PickedEntry): Promise<string> {
    entry.sha256 ??= await copyFile(this.#source, entry, this.#compared);
    return entry.sha256;
  }

  async #equals({ damaged, owner, folder, totals, digest }: Package): Promise<boolean> {
    const { listing, terms } = this.#order;
    if (damaged || owner !== terms.owner || folder !== terms.folder) return false;
    if (totals.entries !== listing.totals.entries || totals.bytes !== listing.totals.bytes) return false;
    const hasher = this.#source.newHasher();
    for (const entry of listing.entries) {
      if (entry.file) await this.#hash(entry);
      hasher.update(digestLine(entry));
    }
    return hasher.hex() === digest;
  }

  async #plan(upload: Upload, isUpdate: boolean): Promise<Plan<PickedEntry>> {
    const existing: UploadVolume[] = [];
    for await (const page of this.#client.uploadVolumes(upload.id)) existing.push(...page);
    const entries = listOver(this.#order.listing.entries);
    const where = { folder: upload.folder, upload: upload.id };
    const marked = isUpdate ? markStored(this.#client, where, entries, (entry) => this.#hash(entry)) : undefined;
    const steps = listOver<Step<PickedEntry>>();
    const plan = await planVolumes(entries, steps, { tarBytes: DEFAULT_TAR_BYTES, existing, marked });
    const planned = new Set(plan.volumes.map(({ number }) => number));
    for (const { number } of existing) if (!planned.has(number)) await this.#client.discardVolume(upload, number);
    return plan;
  }

  async #sendAndSeal(upload: Upload, plan: Plan<PickedEntry>): Promise<Package> {
    const [client, source] = [this.#client, this.#source];
    const bytes = { done: 0, earlier: 0, total: plan.volumes.reduce((sum, { size }) => sum + size, 0) };
    await client.quotas.checkRoom(upload.id, bytes.total);
    const onBytes = (count: number, earlier: boolean): void => {
      bytes.done += count;
      if (earlier) bytes.earlier += count;
      this.#tell({ phase: "Sending", bytes });
    };
    onBytes(0, false);
    const digests = await new Sender(client, upload, source, plan, { onBytes }).sendAll();

    this.#tell({ phase: "All is sent. The archive is reading it back to check it" });
    const entries = sentEntries(source, plan, digests);
    const { pages, digest } = await declareEntries(client, upload, entries, source.newHasher());
    const job = await client.completeUpload(upload, { pages });
    const sealed = (await client.waitForJob(job.id)).result as Package;
    if (sealed.digest === digest) return sealed;
    throw new FirnError("mismatch", `${sealed.id} was sealed with other entries than this page sent.`);
  }
}
