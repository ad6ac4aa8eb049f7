/** The table is put back from a backup, twice, and people go on working. Nobody asks for a rebuild. */

import assert from "node:assert/strict";
import { sweep } from "../../../functions/core/jobs/sweep.ts";
import { hasCode, messageOf } from "../../../shared/errors.ts";
import { gather } from "../../support/by-hand.ts";
import { addUser, clientWith } from "../../support/people.ts";
import { SCRIPTED } from "../faults.ts";
import { compact, eightSegments, finished, someFiles, stored } from "../operations.ts";
import { checkBucket, type State } from "../state.ts";
import {
  add,
  archive,
  checkState,
  firstSource,
  inTurn,
  nextSource,
  recall,
  type Scenario,
  type Scene,
  sweepAndSettle,
  tag,
  type Version,
} from "./scenario.ts";
import { copyBeforeSomeWrite, copyTable, putBack, type TableCopy } from "./table-copies.ts";

type Moment = (typeof SCRIPTED.oldTable)[number];

interface History {
  state: State;
  /** The first lends to all others. */
  versions: Version[];
  copies: Map<Moment, TableCopy>;
  /** Fails if someone can read what they could read only before the copies were taken. */
  checkAccess(): Promise<void>;
}

const MONTH_SECONDS = 31 * 86_400;

/** Fills the archive, and copies the table at the moments asked for. */
async function makeHistory(scene: Scene, moments: Moment[]): Promise<History> {
  const { client, dice, rig, service, settle } = scene;
  const copies = new Map<Moment, TableCopy>();
  function enter(moment?: Moment) {
    rig.intercept = undefined;
    if (moments.includes(moment)) copyBeforeSomeWrite(scene, (copy) => copies.set(moment, copy));
  }

  const [reader, leaver] = [await addUser(rig, "reader"), await addUser(rig, "leaver")];
  const shown = await stored(client, "shown", someFiles(dice), { access: { visibility: "public" } });
  await stored(client, "doomed", { "doomed/file": dice.bytes(9) }, { access: { visibility: "public" } });
  const versions = [await archive(client, firstSource(dice), { id: "v1" })];
  const state = [shown, ...versions];
  async function update(onSent?: () => void) {
    const id = `v${versions.length + 1}`;
    versions.push(await archive(client, nextSource(dice, versions.at(-1).source), { id, onSent }));
    add(state, versions.at(-1));
  }
  await reader.client.package("shown");
  await settle();
  copies.set("table copied at rest", copyTable(scene, "rest"));

  const steps = [
    async () => {
      enter("table copied in an upload");
      await update(() => enter("table copied in a seal"));
    },
    async () => {
      enter("table copied in a deletion");
      await finished(client, client.keeping.delete("doomed"));
    },
    async () => {
      enter("table copied in a tagging");
      await tag(client, shown, "first");
    },
    async () => {
      if (!moments.includes("table copied in a compaction")) return;
      state.push(...(await eightSegments(client, dice, service)));
      await settle();
      enter("table copied in a compaction");
      await compact(service, () => scene.backstage.advance());
    },
  ];
  for (const step of dice.shuffled(steps)) {
    await step();
    enter();
  }

  // No copy knows of these.
  await client.access.share("shown", { visibility: "private" });
  await client.access.revokeToken((await gather(client.access.tokens("leaver")))[0].id);
  await tag(client, shown, "second");
  await update();
  await settle();

  async function checkAccess() {
    const isRefusal = (error) => hasCode(error, "not-found", "deleted", "unauthenticated", "forbidden", "unavailable");
    await assert.rejects(leaver.client.me(), isRefusal, "A revoked token works again.");
    for (const stranger of [reader.client, clientWith(rig)]) {
      for (const id of ["shown", "doomed"]) await assert.rejects(stranger.package(id), isRefusal, `${id} can be read.`);
    }
  }
  return { state, versions, copies, checkAccess };
}

/** What may happen next, in any order. The service may refuse each, and what it acknowledges joins the history. */
function actions(scene: Scene, { state, versions }: History): Record<string, () => Promise<unknown>> {
  const { impatient: client, dice, rig, service, backstage } = scene;
  return {
    "a sweep": () => sweep(service).then(() => backstage.work(dice.below(12))),
    "a sweep after 31 days"() {
      rig.skip(MONTH_SECONDS);
      return sweepAndSettle(scene);
    },
    async "abort what is left over"() {
      for (const { id } of await gather(client.uploads())) await finished(client, client.abortUpload(id));
    },
    async "delete the lender"() {
      await finished(client, client.keeping.delete("v1"));
      assert.fail("A lender was deleted.");
    },
    async "archive under an id that is taken"() {
      const id = dice.pick(["v2", "V2", "v3", "V3", "doomed"]);
      await archive(client, nextSource(dice, versions[0].source), { id });
      assert.fail(`The id ${id} was given out again.`);
    },
    async "archive again"() {
      const { source } = versions.at(-1);
      const version = await archive(client, dice.oneIn(2) ? source : nextSource(dice, source));
      versions.push(version);
      add(state, version);
    },
  };
}

const REFUSALS = ["unavailable", "in-use", "conflict", "id-taken", "not-found"] as const;

export const oldTable: Scenario = async (scene) => {
  const { client, dice, faults, story, turn } = scene;
  const moments = dice.shuffled(inTurn(SCRIPTED.oldTable, turn, 2));
  const history = await makeHistory(scene, moments);
  const queues = dice.shuffled(SCRIPTED.oldQueue);
  for (const [round, moment] of moments.entries()) {
    const copy = history.copies.get(moment);
    story.push(`put back: ${moment}; ${queues[round]}`);
    await putBack(scene, copy, { withQueue: queues[round] === "old table with its queue" });
    faults.note(moment, copy.where);
    faults.note(queues[round], copy.where);
    await history.checkAccess();
    for (const [name, action] of dice.shuffled(Object.entries(actions(scene, history)))) {
      story.push(name);
      await action().catch((error) => {
        if (!hasCode(error, ...REFUSALS)) throw error;
        story.push(`  refused: ${messageOf(error).split("\n")[0]}`);
      });
      await history.checkAccess();
    }
    await sweepAndSettle(scene);
    story.push("caught up");
    for (const { id } of await gather(client.uploads())) await finished(client, client.abortUpload(id));
    // In 31 days the volumes have gone cold.
    for (const { id } of history.state) await recall(scene, { package: id });
    await checkState(client, history.state, { search: true, bytes: true });
    await history.checkAccess();
    await checkBucket(scene.rig.stores.objects, history.state);
  }
  // A service that has caught up refuses nothing.
  await actions(scene, history)["archive again"]();
  await scene.settle();
  return history.state;
};
