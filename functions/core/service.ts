import type { Database } from "../stores/database.ts";
import type { ObjectStore } from "../stores/object-store.ts";
import type { Queue } from "../stores/queue.ts";
import type { Table } from "../stores/table.ts";
import type { Feature } from "./feature.ts";
import type { Settings } from "./settings/settings.ts";

export interface Log {
  info(message: string, facts?: Record<string, unknown>): void;
  error(message: string, facts?: Record<string, unknown>): void;
}

/** What an entry point supplies. Code that needs a single store takes that store alone. */
export interface Service {
  objects: ObjectStore;
  /** Takes the second copy, if the operator keeps one. */
  mirror?: ObjectStore;
  table: Table;
  /** For searches. On AWS only the search function and the worker have it. */
  database?: Database;
  queue: Queue;
  /** All that the service can do; see handlers/features.ts. */
  features: Feature[];
  settings: Settings;
  /** Where the embedded server listens. */
  ownUrl?: string;
  /** The SHA-256, in hex, of the administrator's token. Only the API is given it. */
  adminTokenHash?(): Promise<string>;
  /** The client secret for the sign-in provider, where it is kept out of the settings. */
  oidcClientSecret?(): Promise<string>;
  /** Tells the outside world, at least once: EventBridge on AWS, and the webhook. Throws if it should be tried again. */
  announce(type: string, detail: Record<string, unknown>): Promise<void>;
  log: Log;
  /** Milliseconds since 1970. */
  now(): number;
}

export function timestamp(clock: Pick<Service, "now">): string {
  return new Date(clock.now()).toISOString();
}

/** What lasting URLs start with. It never comes from a request, whose sender chooses the host that it names. */
export function baseUrlOf({ settings, ownUrl }: Pick<Service, "settings" | "ownUrl">): string {
  return settings.publicUrl ?? ownUrl ?? "";
}
