import { FirnError } from "../../../shared/errors.ts";

/** What a mode says of the read rights of group and others. Undefined leaves one as it is. */
export interface Readers {
  group?: boolean;
  others?: boolean;
}

const CLAUSE = /^([ugoa]*)((?:[-+=][rwxXst]*)+)$/;
const LETTERS = { group: /[ga]/, others: /[oa]/ };

/** Reads chmod's 640, +r and u=rw,go-r. With nobody named, a clause is for all, whatever the umask. */
export function parseReaders(mode: string): Readers {
  if (/^[0-7]{3,4}$/.test(mode)) {
    const bits = Number.parseInt(mode, 8);
    return { group: (bits & 0o040) > 0, others: (bits & 0o004) > 0 };
  }
  const readers: Readers = {};
  for (const clause of mode.split(",")) {
    const [, who, steps] = CLAUSE.exec(clause) ?? [];
    if (!steps) throw new FirnError("invalid", `"${mode}" is not a mode. Write it like 640, g+r or go-r.`);
    for (const [step] of steps.matchAll(/[-+=]\w*/g)) {
      if (!step.includes("r") && !step.startsWith("=")) continue;
      for (const name of ["group", "others"] as const)
        if (LETTERS[name].test(who || "a")) readers[name] = step.includes("r") && !step.startsWith("-");
    }
  }
  return readers;
}
