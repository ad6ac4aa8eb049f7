import type { AuditEvent } from "../../shared/api/access.ts";
import { formatCount, formatUsd } from "../../shared/units.ts";
import type { Change, JournalEntry } from "./changes.ts";

function inWords(change: Change): [subject: string, ...details: (string | false | undefined)[]] {
  switch (change.type) {
    case "archived":
      return [change.package, `in ${change.folder}`, change.visibility];
    case "shared":
      return [
        change.package,
        change.visibility,
        `owner ${change.owner}`,
        change.group && `group ${change.group}`,
        change.embargoUntil && `embargo until ${change.embargoUntil}`,
      ];
    case "moved":
      return [change.package, `to ${change.folder}`];
    case "retained":
      return [change.package, `until ${change.keepUntil}`];
    case "deleted":
      return [change.package, change.tombstone.reason];
    case "damaged":
      return [change.package, `volume ${change.volume}`, change.reason];
    case "repaired":
      return [change.package, `volume ${change.volume}`];
    case "recalled":
      return [
        change.subject,
        `job ${change.job}`,
        change.usd < 0 ? `${formatUsd(-change.usd)} given back` : formatUsd(change.usd),
      ];
    case "tagged":
      return [change.subject, formatCount(change.files, "file")];
    case "catalog":
      return [change.catalog.name, change.catalog.public ? "public" : "private", change.catalog.retired && "retired"];
    case "user":
      return [
        change.user.name,
        change.user.admin && "administrator",
        change.user.disabled && "disabled",
        ...change.user.groups.map((group) => `in ${group}`),
      ];
    case "group":
      return [change.group.name];
    case "granted":
      return [change.folder, `to ${change.user ?? change.group ?? "nobody"}`];
    case "issued": {
      const { id, owner, scope, invitation, package: pack } = change.token;
      return [
        `token ${id}`,
        `of ${owner}`,
        invitation ? `to upload into ${invitation.folder}` : pack ? `to read ${pack}` : scope,
      ];
    }
    case "revoked":
      return [`token ${change.id}`, `of ${change.owner}`];
    case "dismissed":
      return [`entry ${change.entry}`];
    default:
      return [change.package];
  }
}

/** The journal is the audit trail. This is an entry as people see it, without any token's hash. */
export function auditEventOf({ number, at, actor, change }: JournalEntry): AuditEvent {
  const [subject, ...details] = inWords(change);
  return { number, at, actor, action: change.type, subject, detail: details.filter(Boolean).join(", ") };
}
