/** Valid names of users and groups, from whatever text a provider has. */

import { Name } from "../../../shared/api/access.ts";
import { hashToken } from "../access/tokens.ts";

/** Leaves room for a suffix. It may be empty. */
export function plainName(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z0-9._@+-]+/g, "-")
    .replace(/^[^a-z0-9]+/, "")
    .slice(0, 80)
    .replace(/-+$/, "");
}

/** A valid name stays, unless it looks like a changed one. A changed one ends in a hash, so two claims stay two groups. */
export function groupName(claim: string): string {
  if (Name.safeParse(claim).success && !/\+[0-9a-f]{16}$/.test(claim)) return claim;
  return `${plainName(claim) || "group"}+${hashToken(JSON.stringify(claim)).slice(0, 16)}`;
}
