import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { FirnError, messageOf, systemCode } from "../../shared/errors.ts";
import { homePath } from "../local/paths.ts";

export interface Profile {
  version: 1;
  /** The service that commands talk to. `firn serve` replaces only what `firn serve` saved. */
  service?: { url: string; token?: string; signInTokenId?: string; savedBy: "login" | "serve" };
  /** The administrator's token for each data folder that was served here; the server keeps only its hash. */
  servers?: Record<string, string>;
}

export const profilePath = (): string => homePath("profile.json");

export function readProfile(): Profile {
  try {
    return { version: 1, ...JSON.parse(readFileSync(profilePath(), "utf8").trim()) };
  } catch (cause) {
    if (systemCode(cause) === "ENOENT") return { version: 1 };
    const advice = "Mend it, or remove it and run `firn login`.";
    throw new FirnError("invalid", `Cannot read ${profilePath()}: ${messageOf(cause)}\n${advice}`, { cause });
  }
}

export function saveProfile(profile: Profile): void {
  mkdirSync(homePath(), { recursive: true, mode: 0o700 });
  const draft = `${profilePath()}.${process.pid}`;
  writeFileSync(draft, `${JSON.stringify(profile, null, 2)}\n`, { mode: 0o600, flush: true });
  renameSync(draft, profilePath());
}
