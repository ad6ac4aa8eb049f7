/** What the scenarios share. A scenario is a history of several steps, where an operation is one step. */

import assert from "node:assert/strict";
import { LocalCopy } from "../../../cli/archive/local-copy.ts";
import { sweep } from "../../../functions/core/jobs/sweep.ts";
import type { Selection } from "../../../shared/api/files.ts";
import type { FirnClient } from "../../../shared/client/client.ts";
import { type Files, gather } from "../../support/by-hand.ts";
import { tempFolder } from "../../support/temp.ts";
import { makeTree } from "../../support/tree.ts";
import { get, send } from "../client-work.ts";
import type { Dice } from "../dice.ts";
import type { Faults } from "../faults.ts";
import { finished, someFiles, tagged, withTimes } from "../operations.ts";
import type { SimulatedStage } from "../simulated.ts";
import { checkFolder, type Depth, expected, type Held, observed, type State, TAG } from "../state.ts";

export interface Scene extends SimulatedStage {
  faults: Faults;
  dice: Dice;
  /** For choices whose number depends on timing. */
  schedule: Dice;
  /** How many runs of this scenario have lower seeds. Its kinds of fault take turns by it. */
  turn: number;
  /** Printed if the run fails. */
  story: string[];
}

/** Returns what the archive holds at its end. */
export type Scenario = (scene: Scene) => Promise<State>;

/** `count` kinds, going on where the turn before left off. */
export const inTurn = <T>(kinds: readonly T[], turn: number, count: number): T[] =>
  Array.from({ length: count }, (_, at) => kinds[(turn * count + at) % kinds.length]);

/** One state of a user's folder. Each lies in a directory of its own, so that any can be archived again. */
export interface Source {
  directory: string;
  files: Files;
}

export interface Version extends Held {
  source: Source;
}

const VERSIONS_FOLDER = "/versions";

const sourceOf = (files: Files): Source => ({ directory: `${makeTree(withTimes(files, 1e9))}/run`, files });

export const firstSource = (dice: Dice): Source => sourceOf(someFiles(dice));

/** Changes one file and adds one. `run/fbig` stays, so there is always something to borrow. */
export function nextSource(dice: Dice, { files }: Source): Source {
  const paths = Object.keys(files).filter((path) => path !== "run/fbig");
  const changed = dice.pick(paths);
  // It grows, since the times stay the same.
  const longer = dice.bytes(files[changed].length + 1);
  return sourceOf({ ...files, [changed]: longer, [`run/new${paths.length}`]: dice.bytes(1 + dice.below(90_000)) });
}

export async function archive(
  client: FirnClient,
  source: Source,
  { id, onSent }: { id?: string; onSent?(): void } = {},
): Promise<Version> {
  const copy = await LocalCopy.scan([source.directory], {});
  const holder = await send(client, copy, { id, folder: VERSIONS_FOLDER }, onSent);
  return { id: holder, folder: VERSIONS_FOLDER, files: source.files, source };
}

/** Adds a version unless it was archived already. Either way its files must now be those that show at their paths. */
export function add(state: State, version: Version) {
  if (!state.some(({ id }) => id === version.id)) state.push(version);
  const shown = Object.assign({}, ...state.filter(({ folder }) => folder === version.folder).map(({ files }) => files));
  for (const [path, content] of Object.entries(version.files)) {
    assert.deepEqual(shown[path], content, `${version.id} counts as archived, but another ${path} shows.`);
  }
}

export async function tag(client: FirnClient, held: Held, value: string) {
  await finished(client, client.metadata.tag({ package: held.id }, { [TAG]: value }));
  held.tags = tagged(held, () => value).tags;
}

/** Where the bytes of a package's files are. */
export async function locationsOf(client: FirnClient, id: string) {
  const entries = await gather(client.list({ package: id }, { recursive: true }));
  return entries.flatMap(({ location, size }) => (location && size > 0 ? location : []));
}

export async function checkGet(client: FirnClient, { id, files }: Held) {
  const into = tempFolder();
  await get(client, id, into);
  checkFolder(into, files, true);
}

export async function checkState(client: FirnClient, state: State, depth: Depth) {
  assert.deepEqual(await observed(client, depth), expected(state, depth), "What was acknowledged is not there.");
}

export async function sweepAndSettle({ service, settle }: Scene) {
  await sweep(service);
  await settle();
}

export async function recall({ client, backstage }: Scene, selection: Selection) {
  const { id } = await client.recalls.start(selection);
  for (let round = 0; (await client.recalls.get(id)).state !== "ready"; round++) {
    assert(round < 100, `Recall ${id} does not end.`);
    await backstage.advance();
  }
}
