/** A package's package.json: against the table's head and volumes, and against its second copy. */

import { isDeepStrictEqual } from "node:util";
import { Package } from "../../../shared/api/packages.ts";
import { packageFileKey, tombstoneKey } from "../../core/format/keys.ts";
import { encodePackageJson, type PackageJson, type SealedVolume } from "../../core/format/package-json.ts";
import { catchUp, journalPosition } from "../../core/journal/journal.ts";
import { entriesSetAside } from "../../core/journal/set-aside.ts";
import { changedHead } from "../../core/packages/changes.ts";
import { describePackage, getHead } from "../../core/packages/heads.ts";
import { type Head, historyOf, type PackageRecord, volumesOf } from "../../core/packages/records.ts";
import type { Service } from "../../core/service.ts";
import { readWhole } from "../../stores/documents.ts";
import { scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import { inspectPackageJson } from "../fixity/stored-documents.ts";
import { type MirrorResult, putChecked } from "../mirror/mirror-listings.ts";
import { lastMirrorJob } from "../mirror/mirror-package.ts";
import { mirrorOf } from "../mirror/mirror-volume.ts";
import { ADVISE_BACKUP, ADVISE_NEW_TABLE } from "./run.ts";
import { afterRepair, type PackageRun, type Stage } from "./stage.ts";

const keyOf = (id: string): string => packageFileKey(id, "package.json");

const FIELDS = Object.keys(Package.shape) as (keyof Package)[];

/** As JSON has it, where an undefined field and an absent one are the same. */
const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));

const differingFields = (a: Package, b: Package): string[] =>
  FIELDS.filter((field) => !isDeepStrictEqual(asJson(a[field]), asJson(b[field])));

function packageIn({ format: _format, formatVersion: _version, volumes, ...sealed }: PackageJson): Package {
  return { ...sealed, volumes: volumes.length };
}

/** Without the store's own names for the objects, which differ after a repair and in a copy. */
const contentOf = (volumes: SealedVolume[]): unknown =>
  asJson(volumes.map(({ number, kind, key, size, sha256, checksums }) => [number, kind, key, size, sha256, checksums]));

async function volumesInTable(table: Table, id: string): Promise<SealedVolume[]> {
  const volumes: SealedVolume[] = [];
  for await (const rows of scanRows(table, volumesOf(id), { limit: 1000 })) {
    for (const { value } of rows) {
      if (value.state !== "verified") continue;
      const { number, kind, key, size, sha256, checksums, version, storeChecksum, verifiedAt } = value;
      volumes.push({ number, kind, key, size, sha256, checksums, version, storeChecksum, verifiedAt });
    }
  }
  return volumes;
}

/** The fields in which the table differs from a package.json with the package's journal entries applied. */
async function disagreements(table: Table, document: PackageJson, pack: PackageRecord): Promise<string[]> {
  for (;;) {
    const row = await getHead(table, pack.id);
    if (row?.value.is !== "package") return [];
    let folded: Head | undefined = { is: "package", ...packageIn(document), toc: pack.toc };
    for await (const rows of scanRows(table, historyOf(pack.id)))
      folded = rows.reduce<Head | undefined>((head, { value }) => changedHead(head, value), folded);
    // A head and its history change in one transaction, so they belong together unless the head has changed since.
    if ((await getHead(table, pack.id))?.revision !== row.revision) continue;
    if (folded?.is !== "package") return ["deletion"];
    // Where an entry is lost or set aside, the package is made private on purpose.
    const [{ lost }, setAside] = await Promise.all([journalPosition(table), entriesSetAside(table, pack.id)]);
    const isPrivateInDoubt = row.value.visibility === "private" && (!!lost || setAside.length > 0);
    const fields = differingFields(row.value, isPrivateInDoubt ? { ...folded, visibility: "private" } : folded);
    const sameVolumes = isDeepStrictEqual(contentOf(document.volumes), contentOf(await volumesInTable(table, pack.id)));
    return [...new Set([...fields, ...(sameVolumes ? [] : ["volumes"])])];
  }
}

/** The second copy's package.json, if it agrees with the table. */
async function soundCopy({ service: { table, mirror }, pack }: PackageRun): Promise<PackageJson | undefined> {
  const copy = mirror && (await inspectPackageJson(mirror, pack)).content;
  return copy && (await disagreements(table, copy, pack)).length === 0 ? copy : undefined;
}

/** Whether the last job that copied a package left nothing out. Until then, what the second copy lacks is no fault. */
async function isCopyComplete(service: Service, id: string): Promise<boolean> {
  const job = await lastMirrorJob(service, id);
  const result = job?.state === "done" ? (job.result as MirrorResult | null) : null;
  return result?.lacking === 0 && result.awaited === undefined;
}

/** Whether the bucket shows the package as deleted, and whether its second copy should be whole. */
export const PRECONDITIONS: Stage<never> = {
  place: "bucket",
  subject: tombstoneKey,
  async run({ service, pack, learnt, found }) {
    const key = tombstoneKey(pack.id);
    learnt.isCopyDue = !!service.mirror && (await isCopyComplete(service, pack.id));
    learnt.mayRepair = !(await service.objects.head({ key }));
    if (learnt.mayRepair) return undefined;
    await catchUp(service);
    const reason = `The bucket says that ${pack.id} was deleted, but the table still has it.`;
    await found({ problem: "differs", place: "bucket", subject: key, reason, mend: ADVISE_NEW_TABLE });
    return undefined;
  },
};

export const PACKAGE_JSON: Stage<never> = {
  place: "bucket",
  subject: keyOf,
  async run(run) {
    const { service, pack, learnt } = run;
    const { table, objects } = service;
    const subject = { place: "bucket", subject: keyOf(pack.id) } as const;
    const stored = await inspectPackageJson(objects, pack);
    const fields = stored.problem ? [] : await disagreements(table, stored.content, pack);
    learnt.hasRecord = !stored.problem && fields.length === 0;
    if (learnt.hasRecord) return undefined;
    if (stored.problem === "differs") learnt.mayRepair = false;
    const { problem, reason } = stored.problem
      ? stored
      : {
          problem: "differs" as const,
          reason: `With the journal, it disagrees with the table on: ${fields.join(", ")}.`,
        };
    const mend =
      problem === "differs" ? `If it is wrong: ${ADVISE_BACKUP} If the table is: ${ADVISE_NEW_TABLE}` : ADVISE_BACKUP;
    const stillExists = await run.found({ ...subject, problem, reason, mend });
    if (!stillExists || !learnt.mayRepair) return undefined;
    const copy = await soundCopy(run);
    // The table alone never outvotes a package.json that can be read: the bucket is the truth.
    if (!copy && problem === "differs") return undefined;
    const volumes = await volumesInTable(table, pack.id);
    if (volumes.length !== pack.volumes) return undefined;
    // Each journal entry gives a field's whole new value, so applying them to the present head changes nothing.
    await putChecked(
      objects,
      keyOf(pack.id),
      encodePackageJson(copy ? packageIn(copy) : describePackage(pack), volumes),
    );
    learnt.hasRecord = true;
    await afterRepair(run);
    run.repaired(subject, `It was written again from the ${copy ? "second copy" : "table"}.`);
    return undefined;
  },
};

export const COPIED_PACKAGE_JSON: Stage<never> = {
  place: "second copy",
  subject: keyOf,
  async run(run) {
    const { service, pack, learnt } = run;
    const subject = { place: "second copy", subject: keyOf(pack.id) } as const;
    const copy = await inspectPackageJson(mirrorOf(service), pack);
    if (copy.problem === "missing" && !learnt.isCopyDue) return undefined;
    // Where the bucket's own disagrees with the table, that is the finding, and there is nothing to compare with.
    const fields = copy.problem || !learnt.hasRecord ? [] : await disagreements(service.table, copy.content, pack);
    if (!copy.problem && fields.length === 0) return undefined;
    const { problem, reason } = copy.problem
      ? copy
      : { problem: "damaged" as const, reason: `It disagrees with the bucket's on: ${fields.join(", ")}.` };
    const mend =
      problem === "differs"
        ? "Give each archive a second copy of its own, or move that package's folder out of this one."
        : "Mend the other findings on this package, and run `firn admin check` again.";
    const stillExists = await run.found({ ...subject, problem, reason, mend });
    if (!stillExists || problem === "differs" || !learnt.mayRepair || !learnt.hasRecord) return undefined;
    // The job that copies the package writes a missing one, when the copy has every byte, but stops at a damaged one.
    // It then also puts in the copy's own versions of the volumes.
    if (problem === "damaged")
      await putChecked(mirrorOf(service), keyOf(pack.id), await readWhole(service.objects, { key: keyOf(pack.id) }));
    await afterRepair(run);
    run.repaired(subject, "It is being copied again from the bucket.");
    return undefined;
  },
};
