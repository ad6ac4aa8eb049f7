import { type RunningHash, resumeHash } from "../../../shared/checksums/resumable.ts";

/** A SHA-256 whose state can be saved. Undefined if this state cannot be taken up, so that the work must start again. */
export const resumableHash = (state?: string): Promise<RunningHash | undefined> => resumeHash("sha256", state);
