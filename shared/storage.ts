/** Storage states, and sums of the bytes in each. */

import type { ListedEntry } from "./api/files.ts";
import type { Storage } from "./api/quotas.ts";

/** Whether a file or a volume cannot be read until a recall has ended. */
export const isCold = ({ state }: Partial<Pick<ListedEntry, "state">>): boolean =>
  state === "cold" || state === "recalling";

export function noStorage(): Storage {
  return { packages: 0, bytes: 0, online: 0, cold: 0, recalling: 0, recalled: 0, secondCopy: 0, usdPerMonth: 0 };
}

export function addStorage(sum: Storage, part: Storage): void {
  for (const name of Object.keys(sum) as (keyof Storage)[]) sum[name] += part[name];
}
