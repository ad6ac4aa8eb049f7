/**
 * Which of the tags on its bytes a package shows. Packages of several owners can share bytes once one has been handed on.
 *
 * 1. A tag reaches the packages that have the same owner, at the moment that it is set, as the one it is set through.
 * 2. An update starts with what its owner has set, and with what the packages that its owner was given came with.
 *
 * So a hand-over changes nothing that any package shows. It only decides where later tags go.
 */

import type { PackageRecord } from "../../core/packages/records.ts";
import { CHANGES_PER_ENTRY, type HandOver } from "./records.ts";

/** The changes that were made through this owner's packages, with `since <= seq < until`. */
interface TagSpan {
  owner: string;
  since: number;
  until: number;
  /** If given, the span holds only for files whose bytes this package stores. */
  home?: string;
}

type OwnedPackage = Pick<PackageRecord, "id" | "owner" | "sealedAt">;

const seqOf = ({ entry }: HandOver): number => entry * CHANGES_PER_ENTRY;

function append(lists: Map<string, HandOver[]>, key: string, handOver: HandOver): void {
  const list = lists.get(key) ?? [];
  list.push(handOver);
  lists.set(key, list);
}

/** Of spans that have one owner and one start, the longest holds all that the others do. */
function longest(spans: TagSpan[]): TagSpan[] {
  const sorted = spans.toSorted((a, b) => a.until - b.until);
  return [...new Map(sorted.map((span) => [`${span.since} ${span.owner}`, span])).values()];
}

export class TagReach {
  readonly #byPackage = new Map<string, HandOver[]>();
  /** By "new owner/package whose bytes came with it", or "new owner/" if that is not known any more. */
  readonly #received = new Map<string, HandOver[]>();
  readonly #carried = new Map<string, TagSpan[]>();

  /** Oldest first. */
  constructor(handOvers: HandOver[]) {
    for (const handOver of handOvers) {
      const { package: id, lenders, to } = handOver;
      append(this.#byPackage, id, handOver);
      for (const home of lenders ? [id, ...lenders] : [""]) append(this.#received, `${to}/${home}`, handOver);
    }
  }

  /** For the files of a package whose bytes lie in these packages. */
  spansOf(pack: OwnedPackage, homes: string[]): TagSpan[] {
    const inherited = homes.flatMap((home) => this.#inherited(pack, home).map((span) => ({ ...span, home })));
    return [...this.#own(pack), ...inherited];
  }

  /** One span for each of its owners. */
  #own({ id, owner }: OwnedPackage): TagSpan[] {
    const handOvers = this.#byPackage.get(id) ?? [];
    const starts = [
      { owner: handOvers[0]?.from ?? owner, since: 0 },
      ...handOvers.map((handOver) => ({ owner: handOver.to, since: seqOf(handOver) })),
    ];
    return starts.map((start, at) => ({ ...start, until: starts[at + 1]?.since ?? Number.MAX_SAFE_INTEGER }));
  }

  #inherited({ id, owner, sealedAt }: OwnedPackage, home: string): TagSpan[] {
    if (home === id) return [];
    const firstOwner = this.#byPackage.get(id)?.[0]?.from ?? owner;
    const received = [home, ""].flatMap((name) => this.#received.get(`${firstOwner}/${name}`) ?? []);
    return longest(received.filter(({ at }) => at <= sealedAt).flatMap((handOver) => this.#carriedBy(handOver, home)));
  }

  /** What a package showed of these bytes when it was handed on. */
  #carriedBy(handOver: HandOver, home: string): TagSpan[] {
    const key = `${handOver.entry}/${home}`;
    const known = this.#carried.get(key);
    if (known) return known;
    // Clocks that disagree could make a package seem to inherit from itself.
    this.#carried.set(key, []);
    const holder = { id: handOver.package, owner: handOver.from, sealedAt: handOver.sealedAt };
    const spans = this.spansOf(holder, [home])
      .map((span) => ({ ...span, until: Math.min(span.until, seqOf(handOver)) }))
      .filter(({ since, until }) => since < until);
    this.#carried.set(key, spans);
    return spans;
  }
}
