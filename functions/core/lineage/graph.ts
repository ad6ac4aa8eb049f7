/** Following links both ways from a package, through what the caller may read. */

import { targetKey, targetName } from "../../../shared/api/cleaning/link-targets.ts";
import type { Lineage, LineageEdge, LineageNode, Link } from "../../../shared/api/links.ts";
import { isId } from "../../../shared/names/ids.ts";
import { scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import type { Caller } from "../access/policy.ts";
import { readableHeads, readablePackage } from "../packages/heads.ts";
import { linkersOf, type PackageRecord, type TombstoneRecord } from "../packages/records.ts";

/** Each way has its own limit, so that a much-used package still shows its sources. */
const MAX_EDGES_EACH_WAY = 500;

type Known = PackageRecord | TombstoneRecord;

/** One link, and what is at its far end. The walk goes on from `head`. */
interface Step {
  edge: LineageEdge;
  node: LineageNode;
  head?: Known;
}

function nodeOf(head: Known): LineageNode {
  const { id, owner, sealedAt, description } = head;
  const node: LineageNode = { id, kind: "package", title: description.title, owner, sealedAt };
  if (head.is === "package") return node;
  return { ...node, kind: "deleted", deletedAt: head.deletedAt, deletedBy: head.deletedBy, reason: head.reason };
}

class Walk {
  readonly #table: Table;
  readonly #caller: Caller;
  /** DOIs and URLs, by their target key. */
  readonly #outside = new Map<string, LineageNode>();
  #restricted = 0;

  constructor(table: Table, caller: Caller) {
    this.#table = table;
    this.#caller = caller;
  }

  async *sources({ id, links }: Known): AsyncGenerator<Step> {
    const heads = await readableHeads(
      this.#table,
      this.#caller,
      links.flatMap((link) => link.package ?? []),
    );
    for (const link of links) {
      const head = heads.get(link.package ?? "");
      const node = head ? nodeOf(head) : this.#leaf(link);
      yield { edge: { from: id, to: node.id, type: link.type }, node, head };
    }
  }

  /** Deleted packages are among them, since a chain may lead on through one. */
  async *products({ id }: Known): AsyncGenerator<Step> {
    for await (const rows of scanRows(this.#table, linkersOf(id))) {
      const heads = await readableHeads(
        this.#table,
        this.#caller,
        rows.map(({ value }) => value),
      );
      for (const head of heads.values()) {
        for (const { type } of head.links.filter((link) => link.package === id))
          yield { edge: { from: head.id, to: id, type }, node: nodeOf(head), head };
      }
    }
  }

  /** Each link to a restricted package gets its own node, which hides even that two lead to the same. */
  #leaf(link: Link): LineageNode {
    if (link.package !== undefined) {
      this.#restricted++;
      return { id: `restricted:${this.#restricted}`, kind: "restricted" };
    }
    const node = this.#outside.get(targetKey(link)) ?? { id: targetName(link), kind: link.doi ? "doi" : "url" };
    this.#outside.set(targetKey(link), node);
    return node;
  }
}

/** Nearest first. It stops one step past the limit, which shows that there is more. */
async function follow(root: Known, stepsFrom: (head: Known) => AsyncGenerator<Step>): Promise<Step[]> {
  const steps: Step[] = [];
  const reached = new Map([[root.id, root]]);
  for (const head of reached.values()) {
    for await (const step of stepsFrom(head)) {
      steps.push(step);
      if (steps.length > MAX_EDGES_EACH_WAY) return steps;
      if (step.head && !reached.has(step.head.id)) reached.set(step.head.id, step.head);
    }
  }
  return steps;
}

export async function lineageOf(table: Table, caller: Caller, id: string): Promise<Lineage> {
  const [found] = (await readableHeads(table, caller, [id].filter(isId))).values();
  const root = found ?? (await readablePackage(table, caller, id));
  const walk = new Walk(table, caller);
  const ways = await Promise.all([
    follow(root, (head) => walk.sources(head)),
    follow(root, (head) => walk.products(head)),
  ]);
  const steps = ways.flatMap((way) => way.slice(0, MAX_EDGES_EACH_WAY));
  const nodes = new Map([nodeOf(root), ...steps.map(({ node }) => node)].map((node) => [node.id, node]));
  // A cycle's edges are met both ways.
  const edges = new Map(steps.map(({ edge }) => [JSON.stringify(edge), edge]));
  const truncated = ways.some((way) => way.length > MAX_EDGES_EACH_WAY);
  return { root: root.id, nodes: [...nodes.values()], edges: [...edges.values()], truncated };
}
