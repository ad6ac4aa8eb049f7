/** Which faults a run meets, where, and which of them really fired. */

import type { Dice } from "./dice.ts";

/** What is counted to place a fault. Calls and writes are those to the stores, by the API and the workers. */
export type Event =
  "request" | "part" | "download" | "join" | "message" | "call" | "write" | "api write" | "worker write";

/** About how many of each an operation has when nothing goes wrong. No fault is placed on one that is left out. */
export type Extent = Partial<Record<Event, number>>;

export const SIMULATED = {
  "client killed": ["request"],
  "server killed": ["api write"],
  "worker killed": ["worker write"],
  "worker stalled": ["worker write"],
  "connection dropped": ["request", "part", "download"],
  "answer lost": ["request"],
  "5xx": ["request", "part", "download"],
  throttled: ["request"],
  "URL expired": ["part", "download"],
  "part corrupt": ["part"],
  "stored part corrupt": ["join"],
  "download corrupt": ["download"],
  "message twice": ["message"],
  "message lost": ["message"],
  "store fails": ["call"],
  "store's answer lost": ["write"],
  "disk full": ["write"],
} satisfies Record<string, Event[]>;

export const REAL = {
  "kill -9 of the client": ["request"],
  "kill -9 of the server": ["request"],
} satisfies Record<string, Event[]>;

/** What the scenarios bring about by themselves, between their steps. */
export const SCRIPTED = {
  oldTable: [
    "table copied at rest",
    "table copied in an upload",
    "table copied in a seal",
    "table copied in a deletion",
    "table copied in a tagging",
    "table copied in a compaction",
  ],
  oldQueue: ["old table with its queue", "old table without a queue"],
  loss: [
    "own volume gone",
    "borrowed volume cut short",
    "listing lost",
    "tag page lost",
    "borrowed volume gone",
    "own volume cut short",
    "index segment lost",
  ],
  chain: ["folder put back", "cold lender", "deletion of a lender", "deletion in order", "deletion out of order"],
  clientDisk: ["no room for the file list", "no room for the hash cache", "no room for get"],
} as const;

export type Kind = keyof typeof SIMULATED | keyof typeof REAL | (typeof SCRIPTED)[keyof typeof SCRIPTED][number];

const eventsOf = (kind: Kind, extent: Extent): Event[] =>
  ({ ...SIMULATED, ...REAL })[kind].filter((event) => extent[event]);

/** The kinds that fit take turns, and so do those that only a transfer can meet, so that few runs meet them all. */
export function simulatedKinds(dice: Dice, extent: Extent, turn: number): Kind[] {
  const fitting = (Object.keys(SIMULATED) as Kind[]).filter((kind) => eventsOf(kind, extent).length > 0);
  const ofTransfers = fitting.filter((kind) => ["part", "download", "join"].includes(SIMULATED[kind][0]));
  const inTurn = [fitting, ofTransfers].flatMap((list) => list[turn % list.length] ?? []);
  return [...inTurn, ...Array.from({ length: 1 + dice.below(4) }, () => dice.pick(fitting))];
}

export interface Placed {
  kind: Kind;
  event: Event;
  /** How many such events pass first. */
  after: number;
  /** Whether it strikes when the call has been carried out, where both are possible. */
  late: boolean;
  /** How often, how long or at which byte; each kind takes a remainder of it. */
  amount: number;
}

export class Faults {
  /** Off while a run is prepared or checked. */
  armed = false;
  readonly #seen: Extent = {};
  readonly fired: { kind: Kind; where: string }[] = [];
  readonly #waiting: Placed[] = [];

  constructor(dice: Dice, kinds: Kind[], extent: Extent) {
    for (const kind of kinds) {
      const event = dice.pick(eventsOf(kind, extent));
      const after = dice.below(extent[event]);
      this.#waiting.push({ kind, event, after, late: dice.oneIn(2), amount: dice.below(2 ** 30) });
    }
  }

  /** Counts one happening, and hands over a fault that is due. Tell `fire` once it has had its effect. */
  due(...events: Event[]): Placed | undefined {
    if (!this.armed) return undefined;
    for (const event of events) this.#seen[event] = (this.#seen[event] ?? 0) + 1;
    const at = this.#waiting.findIndex(({ event, after }) => events.includes(event) && this.#seen[event] > after);
    return at < 0 ? undefined : this.#waiting.splice(at, 1)[0];
  }

  fire({ kind, event, after, late }: Placed, at: string) {
    this.note(kind, `${event} ${after + 1}${late ? ", late" : ""}: ${at}`);
  }

  /** Counts a fault that has had its effect. */
  note(kind: Kind, where: string) {
    this.fired.push({ kind, where });
  }
}
