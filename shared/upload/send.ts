import type { CompleteVolume, OpenVolume, Part } from "../api/uploads.ts";
import type { PartBody } from "../client/connection.ts";
import { MiB } from "../limits.ts";
import type { PlannedVolume } from "./layout.ts";
import { packVolume } from "./pack.ts";
import { BufferPool, type CutPart, PartCutter } from "./parts.ts";
import type { Plan, PlannedEntry } from "./plan.ts";
import { type List, recordsOf, type Source, type SourceEntry } from "./source.ts";

const STREAM_CHUNK_BYTES = MiB / 4;

/** The calls that take volumes: FirnClient's for an upload, or those of a repair. */
export interface Receiver<Handle> {
  openVolume(upload: Handle, volume: number, shape: OpenVolume): Promise<unknown>;
  arrivedParts(upload: Handle, volume: number): Promise<Part[]>;
  sendPart(upload: Handle, volume: number, part: Part, body: () => PartBody): Promise<void>;
  completeVolume(upload: Handle, volume: number, content: CompleteVolume): Promise<unknown>;
}

export interface SendEvents {
  /** The service has these bytes; `earlier` if it had them before this run. */
  onBytes?(count: number, earlier: boolean): void;
  /** The service has all of a volume. It verifies the volume later. */
  onVolume?(volume: PlannedVolume): void | Promise<void>;
}

/** The SHA-256 of each file whose content a volume holds, in list order. */
export type VolumeDigests = (volume: number) => Iterator<string>;

/** Sends the volumes of a plan. One reader packs them in turn, and runs ahead of the requests as far as memory allows. */
export class Sender<E extends SourceEntry, Handle> {
  readonly #client: Receiver<Handle>;
  readonly #upload: Handle;
  readonly #source: Source<E>;
  readonly #plan: Plan<E>;
  readonly #events: SendEvents;
  readonly #pool = new BufferPool();
  readonly #digests: List<string>;
  readonly #digestRanges = new Map<number, [number, number]>();
  readonly #underWay = new Set<Promise<void>>();
  #failure: { error: unknown } | undefined;

  constructor(client: Receiver<Handle>, upload: Handle, source: Source<E>, plan: Plan<E>, events: SendEvents = {}) {
    this.#client = client;
    this.#upload = upload;
    this.#source = source;
    this.#plan = plan;
    this.#events = events;
    this.#digests = source.newList();
  }

  /** Whatever fails, the parts in flight are finished first, since the next run need not send them. */
  async sendAll(): Promise<VolumeDigests> {
    try {
      for (const volume of this.#plan.volumes) {
        if (!(await this.#isThere(volume))) await this.#send(volume);
      }
    } catch (error) {
      this.#failure ??= { error };
    }
    await Promise.all(this.#underWay);
    if (this.#failure) throw this.#failure.error;
    return (volume) => recordsOf(this.#digests.read(...(this.#digestRanges.get(volume) ?? [0, 0])));
  }

  /** Lets a request go on beside the reader, which stops at its next part if the request fails. */
  #inBackground(work: Promise<unknown>): void {
    const settled: Promise<void> = work
      .catch((error) => {
        this.#failure ??= { error };
      })
      .then(() => {
        this.#underWay.delete(settled);
      });
    this.#underWay.add(settled);
  }

  /** Returns the volume's SHA-256. */
  async #pack(volume: PlannedVolume, takePart: (cut: CutPart) => void): Promise<string> {
    const { newHasher } = this.#source;
    const whole = volume.kind === "tar" && !volume.verbatim ? newHasher() : undefined;
    const onPart = (cut: CutPart): void => {
      if (this.#failure) throw this.#failure.error;
      takePart(cut);
    };
    const cutter = new PartCutter({ partSize: volume.partSize, pool: this.#pool, newHasher, whole, onPart });
    const start = this.#digests.length;
    let lastDigest = "";
    await packVolume(this.#source, this.#plan.steps, volume, cutter, (sha256) => {
      lastDigest = sha256;
      this.#digests.push(sha256);
    });
    cutter.endPart();
    this.#digestRanges.set(volume.number, [start, this.#digests.length]);
    return whole?.hex() ?? lastDigest;
  }

  /** Whether an earlier run completed this volume with the very bytes that it has now. */
  async #isThere(volume: PlannedVolume): Promise<boolean> {
    const { state, size, sha256 } = volume.existing ?? {};
    if ((state !== "verifying" && state !== "verified") || size !== volume.size) return false;
    const packed = await this.#pack(volume, ({ part, release }) => {
      this.#events.onBytes?.(part.size, true);
      release();
    });
    if (packed === sha256) await this.#events.onVolume?.(volume);
    else this.#events.onBytes?.(-volume.size, true);
    return packed === sha256;
  }

  async #send(volume: PlannedVolume): Promise<void> {
    const arrived = this.#open(volume);
    this.#inBackground(arrived);
    const parts: Promise<void>[] = [];
    const sha256 = await this.#pack(volume, (cut) => {
      const sending = arrived.then((there) => this.#sendPart(volume, cut, there.get(cut.part.number)));
      parts.push(sending);
      this.#inBackground(sending.finally(cut.release));
    });
    const complete = async (): Promise<void> => {
      await Promise.all(parts);
      await this.#client.completeVolume(this.#upload, volume.number, { size: volume.size, sha256 });
      await this.#events.onVolume?.(volume);
    };
    this.#inBackground(complete());
  }

  async #open({ number, kind, partSize, first, existing }: PlannedVolume): Promise<Map<number, Part>> {
    await this.#client.openVolume(this.#upload, number, { kind, partSize, first });
    const parts = existing?.state === "open" ? await this.#client.arrivedParts(this.#upload, number) : [];
    return new Map(parts.map((part) => [part.number, part]));
  }

  async #sendPart(volume: PlannedVolume, { part, bytes }: CutPart, arrived: Part | undefined): Promise<void> {
    const earlier = arrived?.size === part.size && arrived.sha256 === part.sha256;
    if (!earlier)
      await this.#client.sendPart(this.#upload, volume.number, part, () => bytes ?? this.#readAgain(volume, part));
    this.#events.onBytes?.(part.size, earlier);
  }

  /** A part of a file volume that was too big to hold. */
  async *#readAgain(volume: PlannedVolume, part: Part): AsyncGenerator<Uint8Array> {
    const [step] = recordsOf(this.#plan.steps.read(volume.start, volume.start + 1));
    const file = await (volume.verbatim?.() ?? this.#source.open((step as PlannedEntry<E>).entry));
    try {
      for (let at = 0; at < part.size; at += STREAM_CHUNK_BYTES) {
        const chunk = new Uint8Array(Math.min(STREAM_CHUNK_BYTES, part.size - at));
        await file.read(chunk, (part.number - 1) * volume.partSize + at);
        // Before the last bytes leave, or the store's refusal of a changed file would look like a passing fault.
        if (at + chunk.length === part.size) await file.confirm();
        yield chunk;
      }
    } finally {
      file.close();
    }
  }
}
