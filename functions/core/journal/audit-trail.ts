/** The journal is the audit trail. Its entries as people see them, without any token's hash, are kept in the table. */

import type { AuditEvent } from "../../../shared/api/access.ts";
import { partition } from "../../stores/schema.ts";
import type { EntryKind, JournalEntry } from "./entry-kind.ts";

export const AUDIT_TRAIL = partition("audit").rows<AuditEvent>();

export function auditEventOf(kind: EntryKind, { number, at, actor, change }: JournalEntry): AuditEvent {
  const [subject, ...details] = kind.describe(change);
  return { number, at, actor, action: change.type, subject, detail: details.filter(Boolean).join(", ") };
}
