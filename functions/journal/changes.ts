/** What the journal can say. These shapes are stored for good: add to them, and never change one. */

import type { Access, Grant, Group } from "../../shared/api/access.ts";
import type { Description } from "../../shared/api/description.ts";
import type { Link } from "../../shared/api/links.ts";
import type { Tombstone } from "../../shared/api/packages.ts";
import type { TokenRecord, UserRecord } from "../access/records.ts";
import type { CatalogDefinition } from "../catalogs/records.ts";

interface OfVolume {
  package: string;
  volume: number;
}

export type Change =
  /** Written just before package.json. A package without it is not trusted to be public. */
  | { type: "archived"; package: string; folder: string; visibility: Access["visibility"] }
  | ({ type: "shared"; package: string; owner: string } & Access)
  | { type: "moved"; package: string; folder: string }
  | { type: "described"; package: string; description: Description }
  | { type: "linked"; package: string; links: Link[] }
  /** The pages under tags/<batch>/ take effect. */
  | { type: "tagged"; batch: string; pages: number; files: number; subject: string }
  | { type: "catalog"; catalog: CatalogDefinition }
  | { type: "user"; user: UserRecord }
  | { type: "group"; group: Group }
  /** With neither user nor group, the folder's grant is gone. */
  | ({ type: "granted" } & Grant)
  | { type: "issued"; token: TokenRecord }
  | { type: "revoked"; id: string; owner: string }
  | { type: "retained"; package: string; keepUntil: string }
  | { type: "deleted"; package: string; tombstone: Tombstone }
  | ({ type: "damaged"; reason: string } & OfVolume)
  /** The volume is sound again, as this object. */
  | ({ type: "repaired"; version: string; storeChecksum?: string } & OfVolume)
  /** The actor is charged this much for a recall; a negative amount gives back what was not used. */
  | { type: "recalled"; job: number; askedAt?: string; subject: string; usd: number; month: string };

export interface JournalEntry {
  /** From 1, with no gaps. */
  number: number;
  at: string;
  actor: string;
  /** Lets a writer whose answer was lost know its own entry. */
  nonce: string;
  change: Change;
}
