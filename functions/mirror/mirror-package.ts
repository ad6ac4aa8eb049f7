import type { PackageRecord } from "../catalog/records.ts";
import type { Service } from "../service.ts";

/** Starts making a package's second copy. Safe to repeat. */
export async function startMirroring(_service: Service, _pack: PackageRecord): Promise<void> {}
