/** Versions of one folder that borrow from each other, are frozen and are deleted. The usual faults strike meanwhile. */

import assert from "node:assert/strict";
import type { FirnClient } from "../../../shared/client/client.ts";
import { hasCode, messageOf } from "../../../shared/errors.ts";
import { finished } from "../operations.ts";
import { checkBucket } from "../state.ts";
import {
  add,
  archive,
  checkGet,
  checkState,
  firstSource,
  locationsOf,
  nextSource,
  recall,
  type Scenario,
  type Scene,
  type Source,
  sweepAndSettle,
  type Version,
} from "./scenario.ts";

/** Once with faults, and then without. Damage that the first left is reported once, with the advice to run again. */
async function despiteFaults<T>({ client, attempt, faults, story }: Scene, run: (client: FirnClient) => Promise<T>) {
  faults.armed = true;
  await attempt({ run }).catch((error) => story.push(`  failed: ${messageOf(error)}`));
  faults.armed = false;
  return run(client).catch((error) => (hasCode(error, "mismatch") ? run(client) : Promise.reject(error)));
}

export const chainOfVersions: Scenario = async (scene) => {
  const { client, dice, faults, rig, story } = scene;
  const sources = [firstSource(dice)];
  const versions: Version[] = [];
  const frozen = new Set<string>();

  async function lendersOf(id: string): Promise<string[]> {
    return (await locationsOf(client, id)).map((at) => at.package).filter((lender) => lender !== id);
  }

  async function store(source: Source) {
    const version = await despiteFaults(scene, (client) => archive(client, source));
    story.push(`  is ${version.id}`);
    add(versions, version);
    const cold = (await lendersOf(version.id)).find((lender) => frozen.has(lender));
    if (cold) faults.note("cold lender", cold);
  }

  const steps = {
    async update() {
      sources.push(nextSource(dice, dice.oneIn(3) ? dice.pick(sources) : sources.at(-1)));
      await store(sources.at(-1));
    },
    async "put back"() {
      const earlier = sources.filter((source) => source !== versions.at(-1)?.source);
      await store(dice.pick(earlier));
      faults.note("folder put back", versions.at(-1).id);
    },
    async freeze() {
      if (versions.length === 0) return;
      const { id } = dice.pick(versions);
      await finished(client, client.keeping.freeze({ package: id }));
      frozen.add(id);
    },
    async delete() {
      const lenders = (await Promise.all(versions.map(({ id }) => lendersOf(id)))).flat();
      // Lenders are tried too, until one version has gone.
      for (const version of dice.shuffled(versions)) {
        const { id } = version;
        const remove = (client: FirnClient) => finished(client, client.keeping.delete(id));
        story.push(`  ${id}`);
        if (lenders.includes(id)) {
          await assert.rejects(remove(client), { code: "in-use" });
          faults.note("deletion of a lender", id);
          continue;
        }
        await despiteFaults(scene, remove);
        faults.note(version === versions.at(-1) ? "deletion in order" : "deletion out of order", id);
        return void versions.splice(versions.indexOf(version), 1);
      }
    },
  };

  await store(sources[0]);
  const later = dice.shuffled(["update", "update", "put back", "put back", "freeze", "delete", "delete", "delete"]);
  for (const name of ["update", "update", ...later]) {
    story.push(name);
    await steps[name]();
    await scene.settle();
    await checkState(client, versions, { search: false, bytes: frozen.size === 0 });
  }

  story.push("recall and get");
  await sweepAndSettle(scene);
  for (const version of versions) {
    await recall(scene, { package: version.id });
    await checkGet(client, version);
  }
  await scene.settle();
  await checkState(client, versions, { search: true, bytes: true });
  if (rig.mirrorStores) await checkBucket(rig.mirrorStores.objects, versions);
  return versions;
};
