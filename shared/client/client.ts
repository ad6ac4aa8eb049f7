import type { Me } from "../api/access.ts";
import type { TableOfContents } from "../api/description.ts";
import type { DownloadRequest, Downloads, ListedEntry, Listing, SignedRequest } from "../api/files.ts";
import type { CancelledJob, Job } from "../api/jobs.ts";
import type { Package, PackageSummary, Volume } from "../api/packages.ts";
import type {
  CompleteUpload,
  CompleteVolume,
  DeclaredEntry,
  EarlierQuery,
  OpenUpload,
  OpenVolume,
  Part,
  RemovedPath,
  StoredQuery,
  Upload,
  UploadVolume,
} from "../api/uploads.ts";
import { FirnError, isErrorCode } from "../errors.ts";
import { sleep } from "../retry.ts";
import { AccessClient } from "./access.ts";
import { CatalogClient } from "./catalogs.ts";
import { Connection, type ConnectionOptions, type Page, type PartBody } from "./connection.ts";
import { DescriptionClient } from "./descriptions.ts";
import { FixityClient } from "./fixity.ts";
import { InspectionClient } from "./inspections.ts";
import { KeepingClient } from "./keeping.ts";
import { LineageClient } from "./lineage.ts";
import { LoginClient } from "./logins.ts";
import { MetadataClient } from "./metadata.ts";
import { QuotaClient } from "./quotas.ts";
import { RecallClient } from "./recalls.ts";
import { RepairClient } from "./repairs.ts";
import { packageRoute } from "./routes.ts";
import { SearchClient } from "./searches.ts";
import { SeriesClient } from "./series.ts";
import { SubmissionClient } from "./submissions.ts";
import type { HttpRequest } from "./transport.ts";

/** A full path in the folder view, or a package and, optionally, a path inside it. With `search`, the path is "/". */
export type Place = ({ package: string; path?: string } | { package?: undefined; path: string; search?: number }) & {
  /** Look back to this time, or to the end of this day in UTC. A package then stands for its series. */
  at?: string;
};

export type UploadHandle = Pick<Upload, "id" | "session">;

const uploadRoute = (id: string): string => `/uploads/${encodeURIComponent(id)}`;

/** The API, one method a route. Failures are FirnErrors; long lists come as streams of pages. */
export class FirnClient {
  readonly connection: Connection;
  readonly descriptions: DescriptionClient;
  readonly lineage: LineageClient;
  readonly logins: LoginClient;
  readonly quotas: QuotaClient;
  readonly access: AccessClient;
  readonly metadata: MetadataClient;
  readonly searches: SearchClient;
  readonly series: SeriesClient;
  readonly submissions: SubmissionClient;
  readonly catalogs: CatalogClient;
  readonly keeping: KeepingClient;
  readonly recalls: RecallClient;
  readonly fixity: FixityClient;
  readonly inspections: InspectionClient;
  readonly repairs: RepairClient;

  constructor(options: ConnectionOptions) {
    this.connection = new Connection(options);
    this.descriptions = new DescriptionClient(this.connection);
    this.lineage = new LineageClient(this.connection);
    this.logins = new LoginClient(this.connection);
    this.quotas = new QuotaClient(this.connection);
    this.access = new AccessClient(this.connection);
    this.metadata = new MetadataClient(this.connection);
    this.searches = new SearchClient(this.connection, (id) => this.waitForJob(id));
    this.series = new SeriesClient(this.connection);
    this.submissions = new SubmissionClient(this.connection);
    this.catalogs = new CatalogClient(this.connection);
    this.keeping = new KeepingClient(this.connection);
    this.recalls = new RecallClient(this.connection);
    this.fixity = new FixityClient(this.connection);
    this.inspections = new InspectionClient(this.connection);
    this.repairs = new RepairClient(this.connection);
  }

  me(): Promise<Me> {
    return this.connection.call("GET", "/me");
  }

  packages(): AsyncGenerator<Package[]> {
    return this.connection.pages("/packages");
  }

  /** The same packages in short, which costs less if they borrow from many others. */
  packageSummaries(): AsyncGenerator<PackageSummary[]> {
    return this.connection.pages("/package-summaries");
  }

  package(id: string): Promise<Package> {
    return this.connection.call("GET", packageRoute(id));
  }

  volumes(id: string): AsyncGenerator<Volume[]> {
    return this.connection.pages(`${packageRoute(id)}/volumes`);
  }

  /** The heading of a package's plain-text table of contents, and a link to the rest. */
  tableOfContents(id: string): Promise<TableOfContents> {
    return this.connection.call("GET", `${packageRoute(id)}/toc`);
  }

  /** What is at a place; undefined at the top of a package. */
  async stat(place: Place, options: { own?: boolean } = {}): Promise<ListedEntry | undefined> {
    return (await this.connection.call<Listing>("GET", "/files", { query: { ...place, ...options, limit: 1 } })).entry;
  }

  /** What a directory holds, without the directory itself. With `own`, only the caller's packages count. */
  list(place: Place, options: { recursive?: boolean; own?: boolean } = {}): AsyncGenerator<ListedEntry[]> {
    return this.connection.pages("/files", { ...place, ...options });
  }

  downloads(id: string, files: DownloadRequest["files"]): Promise<Downloads> {
    return this.connection.call("POST", `${packageRoute(id)}/downloads`, { body: { files } });
  }

  /** The caller's newest packages that share paths with a source, newest first. */
  async earlierPackages(body: EarlierQuery): Promise<Package[]> {
    return (await this.connection.call<Page<Package>>("POST", "/stored/packages", { body })).items;
  }

  /** For each file, in list order, the SHA-256 of a stored one that it may be skipped for. */
  async storedFiles(body: StoredQuery): Promise<(string | null)[]> {
    return (await this.connection.call<{ sha256: (string | null)[] }>("POST", "/stored/files", { body })).sha256;
  }

  /** Starts an upload, or takes over the unfinished one of the same owner, folder and source. */
  openUpload(body: OpenUpload): Promise<Upload> {
    return this.connection.call("POST", "/uploads", { body });
  }

  uploads(): AsyncGenerator<Upload[]> {
    return this.connection.pages("/uploads");
  }

  upload(id: string): Promise<Upload> {
    return this.connection.call("GET", uploadRoute(id));
  }

  abortUpload(id: string): Promise<Job> {
    return this.connection.call("DELETE", uploadRoute(id));
  }

  uploadVolumes(id: string): AsyncGenerator<UploadVolume[]> {
    return this.connection.pages(`${uploadRoute(id)}/volumes`);
  }

  /** Keeps the parts of a volume that is still open with this kind and part size; otherwise starts it afresh. */
  openVolume(upload: UploadHandle, volume: number, body: OpenVolume): Promise<UploadVolume> {
    return this.#inSession(upload, "PUT", `/volumes/${volume}`, body);
  }

  discardVolume(upload: UploadHandle, volume: number): Promise<void> {
    return this.#inSession(upload, "DELETE", `/volumes/${volume}`);
  }

  async arrivedParts(upload: UploadHandle, volume: number): Promise<Part[]> {
    return (await this.#inSession<Page<Part>>(upload, "GET", `/volumes/${volume}/parts`)).items;
  }

  async signParts(upload: UploadHandle, volume: number, parts: Part[]): Promise<SignedRequest[]> {
    const route = `/volumes/${volume}/parts`;
    return (await this.#inSession<{ requests: SignedRequest[] }>(upload, "POST", route, { parts })).requests;
  }

  /** Signs a part and sends it to the object store. `body` is called for each try. */
  sendPart(upload: UploadHandle, volume: number, part: Part, body: () => PartBody): Promise<void> {
    return this.connection.sendPart(() => this.signParts(upload, volume, [part]), body);
  }

  /** Starts the volume's verification, and returns without waiting for it. */
  completeVolume(upload: UploadHandle, volume: number, body: CompleteVolume): Promise<UploadVolume> {
    return this.#inSession(upload, "POST", `/volumes/${volume}/complete`, body);
  }

  /** Pages count from 1, and together hold the whole entry list in order. They may be sent in any order. */
  declareEntries(upload: UploadHandle, page: number, entries: DeclaredEntry[]): Promise<void> {
    return this.#inSession(upload, "PUT", `/entries/${page}`, { entries });
  }

  /** As declareEntries, for the paths at which the owner's older entries are to leave the folder view. */
  declareRemoved(upload: UploadHandle, page: number, paths: RemovedPath[]): Promise<void> {
    return this.#inSession(upload, "PUT", `/removed/${page}`, { paths });
  }

  /** Starts the job that seals the package once every volume is verified. */
  completeUpload(upload: UploadHandle, body: CompleteUpload): Promise<Job> {
    return this.#inSession(upload, "POST", "/complete", body);
  }

  /** Newest first. */
  jobs(): AsyncGenerator<Job[]> {
    return this.connection.pages("/jobs");
  }

  job(id: number): Promise<Job> {
    return this.connection.call("GET", `/jobs/${id}`);
  }

  /** A job that is running has `cancelledBy` until it stops. `conflict` if it has ended or must be finished. */
  cancelJob(id: number): Promise<CancelledJob> {
    return this.connection.call("DELETE", `/jobs/${id}`);
  }

  /** Returns the job when it is done, and throws its failure if it fails. */
  async waitForJob(id: number, onProgress?: (job: Job) => void): Promise<Job> {
    const started = Date.now();
    for (;;) {
      const job = await this.job(id);
      if (job.state === "done") return job;
      if (job.state === "cancelled") throw new FirnError("conflict", `Job ${id} was cancelled.`);
      if (job.failure) {
        throw new FirnError(isErrorCode(job.failure.code) ? job.failure.code : "internal", job.failure.message);
      }
      onProgress?.(job);
      await sleep(Math.min(20 + (Date.now() - started) / 20, 5000));
    }
  }

  #inSession<T>(upload: UploadHandle, method: HttpRequest["method"], route: string, body?: unknown): Promise<T> {
    return this.connection.call(method, uploadRoute(upload.id) + route, { query: { session: upload.session }, body });
  }
}
