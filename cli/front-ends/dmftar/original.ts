/** A folder that the original dmftar wrote. Its listings are not trusted, so all of it is read first. */

import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { openLocalArchive } from "../../../shared/archives/open-local.ts";
import { FirnError, hasCode } from "../../../shared/errors.ts";
import type { PlacedEntry } from "../../../shared/format/listings.ts";
import { MemberFiles } from "../../../shared/import/member-files.ts";
import { type Survey, surveyArchive } from "../../../shared/import/survey.ts";
import { MiB } from "../../../shared/limits.ts";
import type { IncomingFile } from "../../destination/incoming-file.ts";
import { newHasher } from "../../local/hasher.ts";
import { Spool } from "../../local/spool.ts";
import { asListed } from "../../pack/extract.ts";
import { warn } from "../../terminal/output.ts";
import type { Contents } from "./contents.ts";

/** Here an entry's offset is the place of its member in the archive. */
function* placed({ entries }: Survey): Generator<PlacedEntry[]> {
  for (const batch of entries.read()) yield batch.map((entry) => ({ ...entry, volume: 1, offset: entry.member }));
}

const memberOf = ({ item }: IncomingFile): number => item.location?.offset ?? 0;

async function feed(members: MemberFiles, files: IncomingFile[]): Promise<void> {
  try {
    for (const file of files.toSorted((a, b) => memberOf(a) - memberOf(b))) {
      while (file.state === "incomplete") {
        const member = await members.open(memberOf(file), file.item.size);
        do {
          const bytes = new Uint8Array(Math.min(MiB, file.item.size - file.received));
          await member.read(bytes, file.received);
          await file.write(bytes);
        } while (file.state === "incomplete" && file.received > 0);
        member.close();
      }
    }
  } finally {
    await members.close();
  }
}

async function read(folder: string): Promise<Contents> {
  const { archive } = await openLocalArchive(folder);
  const survey = await surveyArchive(archive, { newHasher, newList: () => new Spool(), onWarning: warn });
  const volumes = readdirSync(folder)
    .filter((name) => /^\d{4,}$/.test(name))
    .sort();
  return {
    entries: () => asListed("dmftar", placed(survey)),
    bytes: (files) => feed(new MemberFiles(archive), files),
    volumes: volumes.length,
    async verify(onVolume) {
      for (const [index, volume] of volumes.entries()) {
        await onVolume(index + 1);
        const tar = readdirSync(join(folder, volume)).find((name) => name.endsWith(".tar"));
        if (existsSync(join(folder, volume, `${tar}.chksum`))) continue;
        throw new FirnError("mismatch", `Volume #${index + 1} has no .chksum file, so it cannot be verified.`);
      }
    },
  };
}

export async function openOriginal(folder: string): Promise<Contents> {
  try {
    return await read(folder);
  } catch (error) {
    if (!hasCode(error, "invalid")) throw error;
    // Damage is a check that found a difference, as it is in a pack.
    throw new FirnError("mismatch", error.message.replace("\nNothing was imported.", ""), { cause: error });
  }
}
