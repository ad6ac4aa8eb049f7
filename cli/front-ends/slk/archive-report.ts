import type { Package } from "../../../shared/api/packages.ts";
import type { Deposit } from "../../../shared/upload/deposit.ts";
import type { FileCount, Plan } from "../../../shared/upload/plan.ts";
import type { SourceEntry } from "../../../shared/upload/source.ts";
import { Report } from "../../archive/report.ts";
import { print, say } from "../../terminal/output.ts";
import { shortSize } from "./formats.ts";
import { logEntry, logError } from "./log-file.ts";

const NONE: FileCount = { files: 0, bytes: 0 };

/** What `slk archive` prints and logs. It names files only at the end, since none is safe before its package is sealed. */
export class SlkReport extends Report {
  readonly #kind: string;
  readonly #namesFiles: boolean;

  constructor({ recursive, verbose }: { recursive?: boolean; verbose?: number }) {
    super({});
    this.#kind = recursive ? "Recursive" : "Non-recursive";
    this.#namesFiles = verbose !== undefined;
  }

  override async alreadyArchived(deposit: Deposit, same: Package): Promise<void> {
    await this.#nameAll(deposit, "SKIPPED");
    await this.#end(same, same.totals, { uploaded: NONE, skipped: same.totals });
  }

  override async archived(sealed: Package, { steps, sent, skipped }: Plan<SourceEntry>): Promise<void> {
    for (const block of this.#namesFiles ? steps.read() : []) {
      const files = block.filter(({ entry }) => entry.type !== "directory");
      await print(files.map((step) => `${step.entry.path} ${step.skipped ? "SKIPPED" : "SUCCESSFUL"}`));
    }
    await this.#end(sealed, sealed.totals, { uploaded: sent, skipped });
  }

  /** A package is sealed whole or not at all, so every file has failed. There is no deposit if the scan failed. */
  async failed(error: unknown, deposit: Deposit | undefined): Promise<void> {
    logError(error);
    if (deposit) await this.#nameAll(deposit, "FAILED");
    const totals = deposit?.totals ?? NONE;
    await this.#end(undefined, totals, { uploaded: NONE, failed: totals });
  }

  async #nameAll(deposit: Deposit, status: string): Promise<void> {
    for (const entries of this.#namesFiles ? deposit.entries.read() : [])
      await print(entries.flatMap(({ type, path }) => (type === "directory" ? [] : `${path} ${status}`)));
  }

  async #end(pack: Package | undefined, all: FileCount, tallies: Record<string, FileCount>): Promise<void> {
    const totals = Object.entries(tallies)
      .filter(([name, { files }]) => name === "uploaded" || files > 0)
      .map(
        ([name, { files, bytes }]) =>
          `Total files ${name}: ${files}/${all.files} files [${shortSize(bytes)}/${shortSize(all.bytes)}]`,
      );
    const verdict = `${this.#kind} Archive ${pack ? "completed" : "failed"}`;
    if (pack) say(`The files are in the package ${pack.id}.`);
    const status = `Status: ${pack ? "success" : "incomplete"}`;
    logEntry("INFO", verdict, ["", "Archive report", "===============", status, ...totals]);
    await print(verdict);
  }
}
