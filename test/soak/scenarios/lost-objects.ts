/** Objects vanish from the bucket or are cut short, one after another. Each is found by the check and mended as it advises. */

import assert from "node:assert/strict";
import { readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { Original } from "../../../cli/repair/original.ts";
import {
  hasFile,
  PACKAGE_FILES,
  packageFileKey,
  packagePrefix,
  parseVolumeKey,
  sixDigits,
} from "../../../functions/core/format/keys.ts";
import { INDEX_PREFIX } from "../../../functions/discovery/search/records.ts";
import { openDatabase } from "../../../functions/stores/duckdb/open.ts";
import type { CheckFinding } from "../../../shared/api/fixity.ts";
import { pathIn } from "../../support/damage.ts";
import { tempFolder } from "../../support/temp.ts";
import { get } from "../client-work.ts";
import { SCRIPTED } from "../faults.ts";
import { finished, someFiles, stored } from "../operations.ts";
import { checkFolder, findings, type State } from "../state.ts";
import {
  add,
  archive,
  checkGet,
  checkState,
  firstSource,
  inTurn,
  locationsOf,
  nextSource,
  type Scenario,
  type Scene,
  sweepAndSettle,
  tag,
  type Version,
} from "./scenario.ts";

type Loss = (typeof SCRIPTED.loss)[number];

const LOSSES_PER_RUN = 4;

async function chooseKey({ client, dice, rig }: Scene, loss: Loss, { id }: Version): Promise<string> {
  if (loss === "listing lost") return packageFileKey(id, dice.pick(PACKAGE_FILES.filter((file) => hasFile({}, file))));
  if (loss === "tag page lost") return dice.pick(await rig.keys("tags/"));
  if (loss === "index segment lost") return dice.pick(await rig.keys(INDEX_PREFIX));
  const isOwn = loss.startsWith("own");
  const at = dice.pick((await locationsOf(client, id)).filter((at) => (at.package === id) === isOwn));
  return (await rig.keys(`${packagePrefix(at.package)}volumes/`)).find((key) => key.includes(sixDigits(at.volume)));
}

/** Returns the bytes that it had. */
function lose({ dice, rig }: Scene, loss: Loss, key: string): Buffer {
  const path = pathIn(rig.stores, key);
  const bytes = readFileSync(path);
  const isCut = loss.endsWith("cut short") || (loss.endsWith("lost") && dice.oneIn(2));
  if (isCut) truncateSync(path, dice.below(bytes.length >> 1));
  else rmSync(path);
  // The search engine's own copies would hide the loss.
  rig.service.database = openDatabase(tempFolder(), 256);
  return bytes;
}

/** Does what the finding says. Advice that this does not know fails the run. */
async function follow({ client, rig }: Scene, { subject, mend }: CheckFinding, state: State, backup: Buffer) {
  if (mend.startsWith("Put it back from a backup")) return writeFileSync(pathIn(rig.stores, subject), backup);
  const [, id, fromOriginal] = /^Run `firn repair (\S+)( --from DIR)?`/.exec(mend) ?? assert.fail(mend);
  assert.equal(!fromOriginal, !!rig.mirrorStores, `The advice does not fit: ${mend}`);
  const damaged = await client.repairs.damaged({ package: id });
  assert.deepEqual(
    damaged.map(({ package: holder, volume }) => ({ package: holder, volume })),
    [parseVolumeKey(subject)],
  );
  if (!fromOriginal) return finished(client, client.repairs.fromCopy(damaged[0]));
  const { source } = state.find((held) => held.id === id) as Version;
  return finished(client, (await Original.find(client, id, source.directory)).repair(damaged[0], []));
}

export const lostObjects: Scenario = async (scene) => {
  const { client, dice, faults, story, turn } = scene;
  const bystander = await stored(client, "bystander", someFiles(dice));
  await tag(client, bystander, "set");
  let newest = await archive(client, firstSource(dice));
  const state = [bystander, newest];

  for (const loss of inTurn(SCRIPTED.loss, turn, LOSSES_PER_RUN)) {
    // A new version has volumes of its own and borrowed ones.
    newest = await archive(client, nextSource(dice, newest.source));
    add(state, newest);
    await checkState(client, state, { search: loss === "index segment lost", bytes: false });
    await sweepAndSettle(scene);
    const [victim, key] = [newest, await chooseKey(scene, loss, newest)];
    const backup = lose(scene, loss, key);
    faults.note(loss, key);

    async function useArchive() {
      story.push("get, and archive again");
      await checkGet(client, bystander);
      const into = tempFolder();
      const isWhole = await get(client, victim.id, into).then(
        () => true,
        () => false,
      );
      checkFolder(into, victim.files, isWhole);
      if (!loss.includes("volume")) assert(isWhole, "No volume is lost, but get fails.");
      newest = await archive(client, dice.oneIn(2) ? victim.source : nextSource(dice, victim.source));
      add(state, newest);
      await checkGet(client, newest);
    }

    // Whether the service knows of the loss must make no difference to the user.
    const isCheckedFirst = dice.oneIn(2);
    if (!isCheckedFirst) await useArchive();
    story.push(`check for ${key}`);
    const found = await findings(client);
    // The index is not checked, since it is made again from the table.
    const lost = loss === "index segment lost" ? [] : [`bucket ${key}`];
    assert.deepEqual(
      found.map(({ place, subject }) => `${place} ${subject}`),
      lost,
      JSON.stringify(found),
    );
    if (isCheckedFirst) await useArchive();

    for (const finding of found.filter(({ repaired }) => !repaired)) await follow(scene, finding, state, backup);
    await scene.settle();
    assert.deepEqual(await findings(client), [], "The check is not clean after the mending.");
    await checkState(client, state, { search: !loss.includes("volume"), bytes: true });
  }
  return state;
};
