/** What the parts of a check share: the tasks that it is made of, and its report. */

import type { CheckFinding, CheckReport } from "../../../shared/api/fixity.ts";
import { noteLoss } from "../../core/journal/losses.ts";
import type { Service } from "../../core/service.ts";
import type { ReadControl } from "../fixity/check-volume.ts";

/** These keep the job's row well within an item. */
const MAX_REPORT_TEXT = 60_000;
const MAX_FIELD_TEXT = 600;

export type Fault = Omit<CheckFinding, "repaired">;
export type Subject = Pick<CheckFinding, "place" | "subject" | "package">;

export interface CheckRun extends Pick<ReadControl, "msLeft" | "timeIsUp"> {
  service: Service;
  /** The name under which damage to a volume is journaled. */
  actor: string;
  readData: boolean;
  /** Add to its counts only when nothing more can fail in a task, since a task that fails runs again. */
  report: CheckReport;
  /**
   * Adds a finding, logs an error and saves the checkpoint. Call it before any repair, so that a kill cannot hide what
   * was wrong.
   */
  found(fault: Fault): Promise<void>;
  /** Marks a finding as repaired, and says what was done in place of how to mend it. */
  repaired(subject: Subject, done: string): void;
}

/** A bounded piece of work, on one object where it can be. `At` is a position in the check, and undefined its end. */
export interface Task<At> {
  subject: Subject;
  /** Returns where to go on from. May run twice. */
  run(): Promise<At | undefined>;
  /** Where to go on from if `run` keeps failing. */
  skipTo: At | undefined;
}

export const ADVISE_BACKUP = "Put it back from a backup of the bucket.";
export const ADVISE_NEW_TABLE =
  "Start the service on an empty table and run `firn admin rebuild`, as docs/recovery.md says.";
export const ADVISE_REBUILD = "Run `firn admin rebuild`.";

/** Reports what no copy can bring back of a journal entry, unless an administrator has dismissed that entry. */
export async function reportLoss(run: CheckRun, entry: number, fault: Fault): Promise<void> {
  const advice = await noteLoss(run.service.table, entry);
  if (advice) await run.found({ ...fault, mend: `${fault.mend} ${advice}` });
}

export function emptyReport(): CheckReport {
  const none = (): CheckReport["volumes"] => ({ read: { volumes: 0, bytes: 0 }, presence: { volumes: 0, bytes: 0 } });
  const counts = { packages: 0, journalEntries: 0, tagPages: 0, volumes: none(), copies: none() };
  return { ...counts, findingCount: 0, repairedCount: 0, findings: [] };
}

const findingOn = ({ findings }: CheckReport, { place, subject }: Subject): CheckFinding | undefined =>
  findings.find((finding) => finding.place === place && finding.subject === subject);

/** One subject is one finding, also when its task runs again. */
export function addFinding(report: CheckReport, fault: Fault): void {
  if (findingOn(report, fault)) return;
  report.findingCount++;
  if (JSON.stringify(report.findings).length < MAX_REPORT_TEXT)
    report.findings.push({ ...fault, reason: fault.reason.slice(0, MAX_FIELD_TEXT), repaired: false });
}

export function markRepaired(report: CheckReport, subject: Subject, done: string): void {
  const finding = findingOn(report, subject);
  if (finding?.repaired) return;
  report.repairedCount = Math.min(report.repairedCount + 1, report.findingCount);
  if (finding) Object.assign(finding, { repaired: true, mend: done });
}
