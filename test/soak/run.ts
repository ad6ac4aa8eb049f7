/** One seed: an operation with its faults, or a scenario, and the checks of docs/architecture.md's invariants. */

import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { vi } from "vitest";
import { hasCode, messageOf } from "../../shared/errors.ts";
import { gather } from "../support/by-hand.ts";
import { cleanUp } from "../support/cleanup.ts";
import { tempFolder } from "../support/temp.ts";
import { type Dice, diceFor } from "./dice.ts";
import { type Extent, Faults, type Kind, REAL, simulatedKinds } from "./faults.ts";
import { type Operation, RECIPES, type Recipe, UPLOAD } from "./operations.ts";
import { processStage } from "./processes.ts";
import { chainOfVersions } from "./scenarios/chain.ts";
import { fullClientDisk } from "./scenarios/client-disk.ts";
import { lostObjects } from "./scenarios/lost-objects.ts";
import { oldTable } from "./scenarios/old-table.ts";
import type { Scenario } from "./scenarios/scenario.ts";
import { simulatedStage } from "./simulated.ts";
import type { Stage } from "./stage.ts";
import { checkBucket, type Depth, expected, findings, observed, type State } from "./state.ts";

const REAL_EVERY = 25;
const SPOILED_ATTEMPTS = 3;

const NAMES = Object.keys(RECIPES);
/** Compaction takes three times as long to prepare, so it comes half as often. */
const ROUND = [...NAMES, ...NAMES.filter((name) => name !== "compaction")];
const COMMANDS = NAMES.filter((name) => !RECIPES[name].simulatedOnly);

const SCENARIOS: Record<string, Scenario> = {
  "old table": oldTable,
  "lost objects": lostObjects,
  chain: chainOfVersions,
  "client disk": fullClientDisk,
};

/**
 * Half of the seeds go to the scenarios, by their remainder. The cycle shares no factor with ROUND's length, so that
 * every operation keeps its share.
 */
const CYCLE = 16;
const REMAINDERS = { "old table": [0, 7, 8], "lost objects": [1, 10], chain: [2, 11], "client disk": [15] };

/** `turn` counts a scenario's runs. */
export function choiceOf(seed: number): { real: boolean; name: string; turn?: number } {
  if (seed % REAL_EVERY === 0) return { real: true, name: COMMANDS[(seed / REAL_EVERY) % COMMANDS.length] };
  for (const [name, remainders] of Object.entries(REMAINDERS)) {
    const at = remainders.indexOf(seed % CYCLE);
    if (at >= 0) return { real: false, name, turn: Math.floor(seed / CYCLE) * remainders.length + at };
  }
  return { real: false, name: ROUND[seed % ROUND.length] };
}

function faultsOf(seed: number, real: boolean, extent: Extent): Faults {
  const dice = diceFor(`faults ${seed}`);
  const turn = (seed % ROUND.length) + Math.floor(seed / ROUND.length);
  return new Faults(dice, real ? (Object.keys(REAL) as Kind[]) : simulatedKinds(dice, extent, turn), extent);
}

async function perform(stage: Stage, recipe: Recipe, faults: Faults, dice: Dice, story: string[]): Promise<State> {
  const { client } = stage;
  const operation: Operation = await recipe.prepare(client, dice, stage.service);
  const search = recipe.searches || dice.oneIn(8);
  let acknowledged = false;
  let shown = false;

  async function look(depth: Depth) {
    const found = await observed(client, depth).catch((error) => {
      if (stage.service || !hasCode(error, "deleted")) throw error;
    });
    const [before, after] = [expected(operation.before, depth), expected(operation.after, depth)];
    if (acknowledged || shown) return assert.deepEqual(found, after, "What was acknowledged or shown is not there.");
    if (isDeepStrictEqual(found, before)) return;
    shown = true;
    if (isDeepStrictEqual(found, after)) return;
    // Looking takes several calls, and a real server may have made its one step between two of them.
    if (stage.service) assert.deepEqual(found, after, "It is half visible.");
    await look(depth);
  }

  async function attempt(spoiled: boolean): Promise<unknown> {
    faults.armed = spoiled;
    const failure = await stage.attempt(operation).then(
      () => undefined,
      (error) => error,
    );
    faults.armed = false;
    acknowledged ||= !failure;
    story.push(`${spoiled ? "attempt" : "rerun"}: ${failure ? messageOf(failure) : "acknowledged"}`);
    await operation.check?.(!failure);
    return failure;
  }

  for (let count = 0; count < SPOILED_ATTEMPTS && !acknowledged; count++) {
    await attempt(true);
    await look({ search: !!recipe.searches, bytes: !acknowledged && !recipe.cold });
  }
  let failure = await attempt(false);
  // Damage that an earlier attempt left is reported once, with the advice to run again.
  if (hasCode(failure, "mismatch")) failure = await attempt(false);
  if (failure) throw new Error("A rerun without faults does not finish.", { cause: failure });
  await stage.settle();
  await look({ search, bytes: true });
  assert.deepEqual(await gather(client.uploads()), [], "An upload stays open.");

  if (dice.oneIn(8)) {
    story.push("rebuild");
    const packages = await gather(client.packages());
    await stage.loseTable();
    await client.waitForJob((await client.keeping.rebuild()).id);
    assert.deepEqual(await gather(client.packages()), packages, "A rebuild gives other packages.");
    await look({ search: true, bytes: true });
    await operation.check?.(true);
  }
  return operation.after;
}

/** Returns the faults that fired. It ends with `cleanUp`, so its test file can share nothing between tests. */
export async function runSeed(seed: number): Promise<Faults["fired"]> {
  const { name, real, turn } = choiceOf(seed);
  const scenario = SCENARIOS[name];
  const faults = faultsOf(seed, real, scenario ? UPLOAD : RECIPES[name].extent);
  const [schedule, dice] = [diceFor(`schedule ${seed}`), diceFor(`data ${seed}`)];
  const story: string[] = [];
  let stage: Stage;
  // The client's code keeps its hash cache and log there.
  vi.stubEnv("FIRN_HOME", tempFolder());
  try {
    let state: State;
    if (scenario) {
      const mirror = dice.oneIn(2);
      if (mirror) story.push("with a second copy");
      const simulated = await simulatedStage(faults, schedule, { mirror });
      stage = simulated;
      state = await scenario({ ...simulated, faults, dice, schedule, turn, story });
    } else {
      stage = await (real ? processStage(faults) : simulatedStage(faults, schedule));
      state = await perform(stage, RECIPES[name], faults, dice, story);
    }
    assert.deepEqual(await findings(stage.client), [], "The last check is not clean.");
    await checkBucket(await stage.bucket(), state);
    return faults.fired;
  } catch (cause) {
    const fired = faults.fired.map(({ kind, where }) => `${kind} at ${where}`);
    const heading = `Seed ${seed} (${name}) failed. Repeat it with: npm run soak -- --seed ${seed} --runs 1`;
    throw new Error([heading, ...fired, ...story, ...(stage?.errors() ?? [])].join("\n  "), { cause });
  } finally {
    await cleanUp();
    vi.unstubAllEnvs();
  }
}
