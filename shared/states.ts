import type { ListedEntry } from "./api/files.ts";

/** Whether a file or a volume cannot be read until a recall has ended. */
export const isCold = ({ state }: Partial<Pick<ListedEntry, "state">>): boolean =>
  state === "cold" || state === "recalling";
