import { linkInWords } from "../../shared/api/cleaning/link-targets.ts";
import type { Package } from "../../shared/api/packages.ts";
import type { RemovedPath } from "../../shared/api/uploads.ts";
import { formatCount, formatFiles } from "../../shared/units.ts";
import type { Changes } from "../../shared/upload/changes.ts";
import type { Deposit } from "../../shared/upload/deposit.ts";
import type { PlannedVolume } from "../../shared/upload/layout.ts";
import type { FileCount, Plan, PlannedEntry } from "../../shared/upload/plan.ts";
import type { List, SourceEntry } from "../../shared/upload/source.ts";
import { print, printJson, say } from "../terminal/output.ts";

export type FileStatus = "sent" | "skipped" | "failed" | "would send";
type AnyPlan = Plan<SourceEntry>;

const STILL_THERE = "What was stored before is still in the store, and was not read again. `firn verify` reads it.";

const GONE_STILL_SHOW =
  "Gone paths still show in the folder view, and are fetched with it. `firn archive --delete` takes them out.";
const UNLISTED_STILL_SHOW = "What is not on this list counts as gone, but still shows in the folder view.";

interface ReportOptions {
  verbose?: boolean;
  json?: boolean;
  delete?: boolean;
  filesFrom?: string;
}

/** For --json. The service reads back exactly what is sent, and only looks at the volumes of what is skipped. */
const tallies = (sent: FileCount, skipped: FileCount): object => ({
  sent,
  skipped,
  readBack: sent,
  storedBefore: skipped,
});

/** Is told what becomes of each file. A run that succeeds ends by calling alreadyArchived, dryRun or archived. */
export type Reporter = Pick<Report, keyof Report>;

/** What `firn archive` prints. Standard output has the lines of -v, and then the result. */
export class Report {
  readonly #options: ReportOptions;
  /** With --delete, how many paths this run takes out of the folder view. */
  #removedNow: number | undefined;

  constructor(options: ReportOptions) {
    this.#options = options;
  }

  async paths(status: FileStatus, paths: string[]): Promise<void> {
    if (!this.#options.verbose) return;
    if (this.#options.json) await printJson(paths.map((path) => ({ status, path })));
    else await print(paths.map((path) => `${status} ${path}`));
  }

  async files(
    status: FileStatus,
    lists: Iterable<PlannedEntry<SourceEntry>[]>,
    picks: (step: PlannedEntry<SourceEntry>) => unknown,
  ): Promise<void> {
    if (!this.#options.verbose) return;
    for (const steps of lists) {
      const picked = steps.filter((step) => step.entry.type === "file" && picks(step));
      const paths = picked.map(({ entry }) => entry.path);
      await this.paths(status, paths);
    }
  }

  volume(status: FileStatus, plan: AnyPlan, { number, start, end }: PlannedVolume): Promise<void> {
    return this.files(status, plan.steps.read(start, end), (step) => step.volume === number && !step.skipped);
  }

  /** A dry run lists the paths even without -v. */
  async removed(status: "removed" | "would remove", gone: List<RemovedPath>): Promise<void> {
    const { verbose, json } = this.#options;
    this.#removedNow = gone.length;
    for (const batch of verbose || status === "would remove" ? gone.read() : []) {
      if (json) await printJson(batch.map(({ path }) => ({ status, path })));
      else await print(batch.map(({ path }) => `${status} ${path}`));
    }
    if (gone.length === 0) return;
    const paths = formatCount(gone.length, "path");
    say(
      `${status === "removed" ? "Took" : "Would take"} ${paths} out of the folder view. Earlier versions lose nothing.`,
    );
  }

  async alreadyArchived(deposit: Deposit, same: Package): Promise<void> {
    for (const entries of this.#options.verbose ? deposit.entries.read() : []) {
      await this.files("skipped", [entries.map((entry) => ({ entry }))], () => true);
    }
    say(
      `Already archived as ${same.id} in ${same.folder}: ${formatFiles(same.totals)}, all unchanged. Nothing was sent.`,
    );
    say(STILL_THERE);
    const skipped = { files: same.totals.files, bytes: same.totals.bytes };
    await this.#result(same.id, { ...same, status: "unchanged", ...tallies({ files: 0, bytes: 0 }, skipped) });
  }

  async dryRun(
    deposit: Deposit,
    folder: string,
    { steps, volumes, sent, skipped }: AnyPlan,
    changes?: Changes,
  ): Promise<void> {
    await this.files("would send", steps.read(), (step) => !step.skipped);
    const work = `send ${formatFiles(sent)} in ${formatCount(volumes.length, "volume")} to ${folder}`;
    const facts = {
      status: "dry-run",
      folder,
      totals: deposit.totals,
      volumes: volumes.length,
      sent,
      skipped,
      changes,
    };
    this.#changes(changes);
    await this.#result(`Would ${work}, and skip ${formatFiles(skipped)}.`, facts);
  }

  async archived(sealed: Package, { sent, skipped }: AnyPlan, changes?: Changes): Promise<void> {
    const updates = sealed.links.map((link) => ` It ${linkInWords(link)}.`).join("");
    const archived = `Archived ${formatFiles(sealed.totals)} as ${sealed.id} in ${sealed.folder}`;
    if (skipped.files === 0) say(`${archived}, read back and verified.${updates}`);
    else {
      say(`${archived}.${updates}`);
      const now = sent.files === 0 ? "Sent no file" : `Sent, read back and verified ${formatFiles(sent)}`;
      say(`${now}, and skipped ${formatFiles(skipped)} that were stored before.`);
      say(STILL_THERE);
    }
    this.#changes(changes);
    await this.#result(sealed.id, { ...sealed, status: "archived", ...tallies(sent, skipped), changes });
  }

  #changes(changes: Changes | undefined): void {
    if (!changes) return;
    const { since, added, changed, gone, moved, excluded } = changes;
    const moves = moved > 0 ? ` ${formatCount(moved, "file was", "files were")} only moved, so not sent again.` : "";
    say(`Since ${since}: ${formatCount(added, "file")} added, ${changed} changed, ${gone} gone.${moves}`);
    if (gone > 0 && !this.#options.delete)
      say(this.#options.filesFrom === undefined ? GONE_STILL_SHOW : UNLISTED_STILL_SHOW);
    if (excluded) {
      say(
        `${formatCount(excluded, "file")} of ${since} ${excluded === 1 ? "is" : "are"} now excluded. What is excluded stays in the folder view, even with --delete.`,
      );
    }
  }

  #result(line: string, facts: object): Promise<void> {
    return this.#options.json ? printJson([{ ...facts, removedNow: this.#removedNow }]) : print(line);
  }
}
