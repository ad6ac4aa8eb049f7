/** The one place where access is decided. What may not be read is answered as if it did not exist. */

import { FirnError } from "../../shared/errors.ts";

export interface Caller {
  name: string;
  admin: boolean;
}

export function homeOf(caller: Caller): string {
  return `/users/${caller.name}`;
}

/** Uploads and jobs are their owner's and the administrators' business alone. */
export function mayManage(caller: Caller, thing: { owner: string }): boolean {
  return caller.admin || caller.name === thing.owner;
}

export function mayRead(caller: Caller, pack: { owner: string }): boolean {
  return mayManage(caller, pack);
}

export function requireAdmin(caller: Caller): void {
  if (!caller.admin) throw new FirnError("forbidden", "Only an administrator can do this.");
}
