/**
 * Sign-ins that are under way. Anyone can begin one, so nothing is stored until the provider has vouched for a user.
 * They are in the table alone: losing one only means starting again.
 */

import { randomBytes } from "node:crypto";
import { drop, queryRows } from "../../stores/rows.ts";
import type { RowSet } from "../../stores/schema.ts";
import { partition } from "../../stores/schema.ts";
import { TABLE_LIMITS } from "../../stores/table.ts";
import type { Service } from "../service.ts";

export const PENDING_SECONDS = 600;
const MAX_DROPPED = 2000;

const PENDING = {
  provider: partition("sign-ins#1#provider").rows(),
  terminal: partition("sign-ins#1#terminal").rows(),
};

export const pendingSet = <T>(kind: "provider" | "terminal"): RowSet<T> => PENDING[kind] as RowSet<T>;

export const newSecret = (): string => randomBytes(32).toString("base64url");

const TIME_LENGTH = 9;
const timeName = (ms: number): string => Math.floor(ms).toString(36).padStart(TIME_LENGTH, "0");

/** What an id starts with, so that the expired ones sort first. */
export const newExpiry = (service: Service): string => timeName(service.now() + PENDING_SECONDS * 1000);

export const expiryOf = (id: string): string => id.slice(0, TIME_LENGTH);

/** An expiry further ahead than a new one, with a minute for clocks that differ, was made up. */
export const isPending = ({ now }: Service, id: string): boolean =>
  expiryOf(id) > timeName(now()) && expiryOf(id) <= timeName(now() + (PENDING_SECONDS + 60) * 1000);

export async function dropExpiredSignIns({ table, now }: Service): Promise<void> {
  for (const set of [pendingSet("provider"), pendingSet("terminal")]) {
    const rows = await queryRows(table, set, { to: timeName(now()), limit: MAX_DROPPED });
    // The sweep may not write in batches on AWS.
    for (let at = 0; at < rows.length; at += TABLE_LIMITS.transactionWrites)
      await table.transact(rows.slice(at, at + TABLE_LIMITS.transactionWrites).map(drop));
  }
}
