import type { Service } from "../../functions/core/service.ts";
import type { FirnClient } from "../../shared/client/client.ts";
import type { Backend } from "../stores/backend.ts";
import type { Operation } from "./operations.ts";

/** Where a run takes place. */
export interface Stage {
  /** Meets no fault of the network. */
  client: FirnClient;
  /** If it is in this process. */
  service?: Service;
  /** Runs the operation once, as a new client, and throws unless it is acknowledged. */
  attempt(operation: Pick<Operation, "run" | "command">): Promise<unknown>;
  /** Returns when no job is under way. */
  settle(): Promise<void>;
  /** Leaves the bucket, and nothing else. */
  loseTable(): Promise<void>;
  /** Ends the service's part. */
  bucket(): Promise<Backend["objects"]>;
  /** What the service logged as errors. */
  errors(): string[];
}
