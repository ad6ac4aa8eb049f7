/** What the page and its worker tell each other. */

import type { SealResult } from "../../shared/api/series.ts";
import type { OpenUpload } from "../../shared/api/uploads.ts";
import type { ErrorCode } from "../../shared/errors.ts";
import type { Listing } from "./listing.ts";

export type PackageSettings = Pick<OpenUpload, "description" | "amendsDescription" | "access"> & {
  owner: string;
  folder: string;
};

export interface UploadRequest {
  listing: Listing;
  settings: PackageSettings;
  /** The listing is one archive, and the package is to hold its members. */
  unpack: boolean;
}

export interface Progress {
  phase: string;
  bytes?: { done: number; total: number; earlier: number };
}

export interface Outcome {
  sealed: SealResult;
  /** The package was there before this run, and keeps its own description and readers. */
  already: boolean;
}

export type WorkerMessage =
  | ({ is: "progress" } & Progress)
  | ({ is: "sealed" } & Outcome)
  | { is: "retrying"; message: string }
  | { is: "failed"; message: string; code?: ErrorCode };
