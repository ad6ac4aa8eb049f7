import { ACCESS } from "../core/access/feature.ts";
import { DOWNLOADS } from "../core/downloads/feature.ts";
import type { Feature } from "../core/feature.ts";
import { JOURNAL } from "../core/journal/feature.ts";
import { SIGN_IN } from "../core/login/feature.ts";
import { SEALED_PACKAGES } from "../core/packages/feature.ts";
import { REMOVAL } from "../core/removal/feature.ts";
import { DEPOSIT } from "../deposit/feature.ts";
import { QUOTAS } from "../deposit/quotas/feature.ts";
import { CATALOGING } from "../discovery/catalogs/feature.ts";
import { EXTRACTION } from "../discovery/extraction/feature.ts";
import { SEARCH } from "../discovery/search/feature.ts";
import { TAGS } from "../discovery/tags/feature.ts";
import { CHECK } from "../preservation/check/feature.ts";
import { COLD_TIER } from "../preservation/cold/feature.ts";
import { FIXITY } from "../preservation/fixity/feature.ts";
import { HEADINGS } from "../preservation/headings/feature.ts";
import { MIRROR } from "../preservation/mirror/feature.ts";
import { REBUILD } from "../preservation/rebuild/feature.ts";
import { RECALL } from "../preservation/recall/feature.ts";
import { REPAIR } from "../preservation/repair/feature.ts";
import { RETENTION } from "../preservation/retention/feature.ts";
import { SNAPSHOTS } from "../preservation/snapshots/feature.ts";

/** All that the service can do, layer by layer. Chores and reactions run in this order. */
export const FEATURES: Feature[] = [
  // core
  SEALED_PACKAGES,
  JOURNAL,
  ACCESS,
  SIGN_IN,
  REMOVAL,
  DOWNLOADS,
  // deposit
  DEPOSIT,
  QUOTAS,
  // preservation
  RECALL,
  FIXITY,
  MIRROR,
  RETENTION,
  COLD_TIER,
  REPAIR,
  HEADINGS,
  REBUILD,
  SNAPSHOTS,
  CHECK,
  // discovery
  EXTRACTION,
  SEARCH,
  TAGS,
  CATALOGING,
];
