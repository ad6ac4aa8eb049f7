import { lstatSync } from "node:fs";
import type { Job } from "../../shared/api/jobs.ts";
import type { Volume } from "../../shared/api/packages.ts";
import type { DamagedVolume } from "../../shared/api/repairs.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import { FirnError, hasCode } from "../../shared/errors.ts";
import { MiB } from "../../shared/limits.ts";
import { rootOf } from "../../shared/names/paths.ts";
import type { PlannedVolume } from "../../shared/upload/layout.ts";
import { packVolume } from "../../shared/upload/pack.ts";
import type { Plan } from "../../shared/upload/plan.ts";
import { Replan, type SealedEntry } from "../../shared/upload/replan.ts";
import { type Receiver, Sender } from "../../shared/upload/send.ts";
import type { OpenFile, Source } from "../../shared/upload/source.ts";
import { toDisk } from "../local/paths.ts";
import { findCounterpart } from "../source/counterpart.ts";
import { localSource, stampOf } from "../source/files.ts";
import { diskPath, type Roots, reasonOf } from "../source/roots.ts";
import { Progress } from "../terminal/progress.ts";

const UNREAD: OpenFile = { read() {}, confirm() {}, close() {} };

/** Only content is taken from the disk, so modes, owners and times may have changed. */
function contentSource(roots: Roots, pathOf: (entry: SealedEntry) => string): Source<SealedEntry> {
  const local = localSource(roots);
  const stampFor = ({ path, size }: SealedEntry): string => {
    const disk = diskPath(roots, path);
    let problem = "is not a file";
    try {
      const stats = lstatSync(toDisk(disk), { bigint: true });
      if (stats.isFile() && stats.size === BigInt(size)) return stampOf(stats);
      if (stats.isFile()) problem = `has ${stats.size} bytes instead of ${size}`;
    } catch (error) {
      problem = `cannot be read: ${reasonOf(error)}`;
    }
    throw new FirnError("source-changed", `${disk} ${problem}.`);
  };
  const open = (entry: SealedEntry): OpenFile | Promise<OpenFile> => local.open({ ...entry, stamp: stampFor(entry) });
  return { ...local, open: (entry) => (entry.size === 0 ? UNREAD : open({ ...entry, path: pathOf(entry) })) };
}

/** The files that one package was made from, or a copy of them. */
export class Original {
  readonly #client: FirnClient;
  readonly #roots: Roots;
  readonly #source: Source<SealedEntry>;
  readonly #volumes: Volume[];
  readonly #replan: Replan;
  /** For the volume that is being repaired: the paths that a later version has for its files, by their offsets. */
  #laterPaths = new Map<number | undefined, string>();

  static async find(client: FirnClient, id: string, disk: string): Promise<Original> {
    const { roots } = await findCounterpart(client, { package: id }, disk);
    const volumes: Volume[] = [];
    for await (const page of client.volumes(id)) volumes.push(...page);
    const listing = client.list({ package: id }, { recursive: true });
    return new Original(client, roots, volumes, await Replan.of(id, listing, volumes, localSource(roots).newList));
  }

  private constructor(client: FirnClient, roots: Roots, volumes: Volume[], replan: Replan) {
    this.#client = client;
    this.#roots = roots;
    this.#source = contentSource(roots, (entry) => this.#pathOf(entry));
    this.#volumes = volumes;
    this.#replan = replan;
  }

  /**
   * Sends nothing unless the volume comes out as it was. Otherwise it fails, with `files` among the facts. Files may
   * have been moved since, so they are also looked for where the packages `later` have them.
   */
  async repair(at: DamagedVolume, later: string[]): Promise<Job> {
    this.#laterPaths = new Map();
    for (const id of later) {
      try {
        return await this.#repack(at);
      } catch (error) {
        if (!hasCode(error, "mismatch") || !error.facts.files) throw error;
      }
      this.#laterPaths = await this.#pathsIn(id, at);
    }
    return this.#repack(at);
  }

  async #pathsIn(id: string, at: DamagedVolume): Promise<Map<number, string>> {
    const paths = new Map<number, string>();
    for await (const page of this.#client.list({ package: id }, { recursive: true })) {
      for (const { member, link, location } of page) {
        const isInVolume = location?.package === at.package && location.volume === at.volume;
        if (isInVolume && member && link === undefined && this.#roots.has(rootOf(member)))
          paths.set(location.offset, member);
      }
    }
    return paths;
  }

  async #repack(at: DamagedVolume): Promise<Job> {
    const volume = this.#volumes.find(({ number }) => number === at.volume) as Volume;
    const name = `Volume ${at.volume} of ${at.package}`;
    for (const plan of this.#replan.candidates(volume)) {
      const { sha256, files } = await this.#check(plan);
      if (files.length === 0 && sha256 === volume.sha256) return this.#send(at, plan);
      if (files.length === 0) continue;
      const message = `${name} was left as it is, since these files are not what was archived:`;
      throw new FirnError("mismatch", message, { facts: { files } });
    }
    throw new FirnError(
      "mismatch",
      `${name} cannot be made again, since it was not packed the way \`firn archive\` packs.`,
    );
  }

  #pathOf({ path, at }: SealedEntry): string {
    return this.#laterPaths.get(at?.offset) ?? path;
  }

  async #check({ steps, volumes }: Plan<SealedEntry>): Promise<{ sha256: string; files: string[] }> {
    const volume = volumes[0] as PlannedVolume;
    const progress = new Progress("Comparing", "bytes", volume.size);
    const whole = this.#source.newHasher();
    const scratch = new Uint8Array(MiB);
    const files: string[] = [];
    let reading: SealedEntry | undefined;
    const open = async (entry: SealedEntry): Promise<OpenFile> => {
      reading = entry;
      try {
        return await this.#source.open(entry);
      } catch (error) {
        if (!hasCode(error, "source-changed", "invalid")) throw error;
        files.push(error.message);
        reading = undefined;
        return UNREAD;
      }
    };
    const wrote = (count: number): void => {
      whole.update(scratch.subarray(0, count));
      progress.add(count);
    };
    await packVolume({ ...this.#source, open }, steps, volume, { space: () => scratch, wrote }, (sha256) => {
      if (reading && reading.sha256 !== sha256)
        files.push(`${diskPath(this.#roots, this.#pathOf(reading))} has other content.`);
    }).finally(() => progress.end());
    return { sha256: whole.hex(), files };
  }

  async #send(at: DamagedVolume, plan: Plan<SealedEntry>): Promise<Job> {
    const { repairs, connection } = this.#client;
    const { partSize, parts } = await repairs.openUpload(at);
    const planned = { ...(plan.volumes[0] as PlannedVolume), partSize };
    const volume: PlannedVolume = { ...planned, existing: { ...planned, state: "open" } };
    let job: Job | undefined;
    const receiver: Receiver<DamagedVolume> = {
      openVolume: async () => undefined,
      arrivedParts: async () => parts,
      sendPart: (to, _volume, part, body) => connection.sendPart(() => repairs.signParts(to, [part]), body),
      async completeVolume(to, _volume, content) {
        job = await repairs.fromUpload(to, content);
      },
    };
    const progress = new Progress("Sending", "bytes", volume.size);
    const events = { onBytes: (count: number) => progress.add(count) };
    await new Sender(receiver, at, this.#source, { ...plan, volumes: [volume] }, events)
      .sendAll()
      .finally(() => progress.end());
    return job as Job;
  }
}
