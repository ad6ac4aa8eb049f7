/** Sign-ins that are under way. They are in the table alone: losing one only means starting again. */

import { randomBytes } from "node:crypto";
import type { Capability } from "../jobs/job.ts";
import type { Service } from "../service.ts";
import { drop, getRow, keyIn, queryRows, type Row, type RowSet } from "../stores/rows.ts";
import { TABLE_LIMITS } from "../stores/table.ts";

export const PENDING_SECONDS = 600;
const MOST_DROPPED = 2000;

export const pendingSet = <T>(kind: "provider" | "terminal"): RowSet<T> => ({ pk: `sign-ins#1#${kind}`, prefix: "" });

export const newSecret = (): string => randomBytes(32).toString("base64url");

const timeName = (ms: number): string => Math.floor(ms).toString(36).padStart(9, "0");

/** An id starts with its expiry, so the expired ones sort first. */
export const newPendingId = (service: Service): string =>
  timeName(service.now() + PENDING_SECONDS * 1000) + randomBytes(12).toString("hex");

export async function getPending<T>(service: Service, set: RowSet<T>, id: string): Promise<Row<T> | undefined> {
  return /^[0-9a-z]{33}$/.test(id) && id > timeName(service.now()) ? getRow(service.table, keyIn(set, id)) : undefined;
}

async function dropExpiredSignIns({ table, now }: Service): Promise<void> {
  for (const set of [pendingSet("provider"), pendingSet("terminal")]) {
    const rows = await queryRows(table, set, { to: timeName(now()), limit: MOST_DROPPED });
    // The sweep may not write in batches on AWS.
    for (let at = 0; at < rows.length; at += TABLE_LIMITS.transactionWrites)
      await table.transact(rows.slice(at, at + TABLE_LIMITS.transactionWrites).map(drop));
  }
}

export const SIGN_IN: Capability = { jobs: [], chores: [dropExpiredSignIns] };
