import type { ListedEntry } from "../../shared/api/files.ts";
import { FirnError } from "../../shared/errors.ts";
import { addToTotals, type Totals } from "../../shared/format/entries.ts";
import { compareText, nameProblem, parentOf, pathKey, pathProblem } from "../../shared/names/paths.ts";
import { Spool } from "../local/spool.ts";
import { Progress } from "../terminal/progress.ts";

export interface Item extends ListedEntry {
  /** The escaped path under the destination. */
  output: string;
}

/** An entry that is not selected is written only if it is a directory that holds one that is. */
export interface Candidate {
  item: Item;
  selected: boolean;
}

/** What to write: safe relative paths, each once, in list order. */
export interface Plan {
  items: Spool<Item>;
  totals: Totals;
  hasHardLinks: boolean;
  /** How many files are stored before the file that precedes them in the list, as is common in an imported tar. */
  filesOutOfOrder: number;
}

function itemProblem({ output, type, target }: Item): string | undefined {
  if (type === "symlink" && (!target || nameProblem(target))) return "has no valid target";
  return pathProblem(output);
}

/**
 * Drops the unselected directories that hold nothing selected, and returns the rest in reverse order. Read backwards, a
 * directory comes after its contents, so by then it is known whether it is needed.
 */
function withoutUnneeded(candidates: Spool<Candidate>): Spool<Item> {
  const needed = new Set<string>();
  const backwards = new Spool<Item>();
  for (const block of candidates.readBackwards()) {
    for (const { item, selected } of block) {
      if (!selected && !needed.has(item.output)) continue;
      needed.delete(item.output);
      needed.add(parentOf(item.output));
      backwards.push(item);
    }
  }
  return backwards;
}

/** Reads a whole listing before anything is written, and refuses one that could lead outside the destination. */
export async function makePlan(listing: AsyncIterable<Candidate[]>): Promise<Plan> {
  const plan: Plan = {
    items: new Spool(),
    totals: { entries: 0, files: 0, bytes: 0 },
    hasHardLinks: false,
    filesOutOfOrder: 0,
  };
  let last: Item["location"];
  const add = (item: Item): void => {
    plan.items.push(item);
    addToTotals(plan.totals, item);
    plan.hasHardLinks ||= item.link !== undefined;
    const at = item.link === undefined ? item.location : undefined;
    if (at && at.package === last?.package && at.volume === last.volume && at.offset < last.offset)
      plan.filesOutOfOrder++;
    last = at ?? last;
  };
  /** Everything from the first unselected directory on. Whether that is needed is known only at the end. */
  const undecided = new Spool<Candidate>();
  const progress = new Progress("Listing", "entries");
  let lastKey = "";
  for await (const page of listing) {
    for (const { item, selected } of page) {
      const key = pathKey(item.output);
      const problem = itemProblem(item) ?? (compareText(lastKey, key) < 0 ? undefined : "is out of order");
      if (problem) throw new FirnError("internal", `The listed path ${item.output} ${problem}. Nothing was written.`);
      lastKey = key;
      if (selected && undecided.length === 0) add(item);
      else if (selected || item.type === "directory") undecided.push({ item, selected });
    }
    progress.add(page.length);
  }
  const rest = withoutUnneeded(undecided);
  for (const block of rest.readBackwards()) block.forEach(add);
  undecided.close();
  rest.close();
  progress.end();
  return plan;
}
