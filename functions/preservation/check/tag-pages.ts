/** One page of tags that the journal has put into effect, in the bucket and the second copy. Each repairs the other. */

import { decodeTagPage } from "../../core/format/tag-pages.ts";
import type { ObjectStore } from "../../stores/object-store.ts";
import { type InspectedDocument, inspectContent } from "../fixity/stored-documents.ts";
import { putChecked } from "../mirror/mirror-listings.ts";
import { type CheckRun, reportLoss } from "./run.ts";

async function inspectPage(store: ObjectStore, key: string): Promise<InspectedDocument<null>> {
  const found = await inspectContent(store, key, () => null);
  try {
    if (!found.problem) decodeTagPage(key, found.bytes);
    return found;
  } catch {
    return { problem: "damaged", reason: "It is not a page of tags, or does not have its digest." };
  }
}

export async function checkTagPage(run: CheckRun, entry: number, key: string, isCopyDue: boolean): Promise<void> {
  const { objects, mirror } = run.service;
  const [stored, copy] = await Promise.all([inspectPage(objects, key), mirror && inspectPage(mirror, key)]);
  const mend =
    "Put it back from a backup. If you have none, set those tags again (`firn audit` shows who tagged what), " +
    'store {"version":1,"content":[]} under this key, and run `firn admin rebuild`.';
  const sides = [
    { place: "bucket", store: objects, page: stored, other: copy, from: "second copy" },
    { place: "second copy", store: mirror, page: copy, other: stored, from: "bucket" },
  ] as const;
  for (const { place, store, page, other, from } of sides) {
    if (!store || !page?.problem || (page === copy && page.problem === "missing" && !isCopyDue)) continue;
    const subject = { place, subject: key };
    const fault = { ...subject, problem: page.problem, reason: page.reason, mend };
    const isLost = page.problem !== "differs" && (!other || !!other.problem);
    await (isLost ? reportLoss(run, entry, fault) : run.found(fault));
    if (page.problem === "differs" || !other || other.problem) continue;
    await putChecked(store, key, other.bytes);
    run.repaired(subject, `It was written again from the ${from}.`);
  }
  if (stored.problem || !copy || copy.problem || copy.bytes.equals(stored.bytes)) return;
  await run.found({
    problem: "differs",
    place: "second copy",
    subject: key,
    reason: "The bucket has another, and both can be read.",
    mend: "Compare the two, and put the right one in the place of the other.",
  });
}
