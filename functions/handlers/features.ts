import { ACCESS } from "../access/feature.ts";
import { CATALOGING } from "../catalogs/feature.ts";
import { CHECK } from "../check/feature.ts";
import { COLD_TIER } from "../cold/feature.ts";
import { DOWNLOADS } from "../downloads/feature.ts";
import { EXTRACTION } from "../extraction/feature.ts";
import type { Feature } from "../feature.ts";
import { FIXITY } from "../fixity/feature.ts";
import { HEADINGS } from "../headings/feature.ts";
import { INGEST } from "../ingest/feature.ts";
import { JOURNAL } from "../journal/feature.ts";
import { SIGN_IN } from "../login/feature.ts";
import { MIRROR } from "../mirror/feature.ts";
import { SEALED_PACKAGES } from "../packages/feature.ts";
import { QUOTAS } from "../quotas/feature.ts";
import { REBUILD } from "../rebuild/feature.ts";
import { RECALL } from "../recall/feature.ts";
import { REMOVAL } from "../removal/feature.ts";
import { REPAIR } from "../repair/feature.ts";
import { RETENTION } from "../retention/feature.ts";
import { SEARCH } from "../search/feature.ts";
import { TAGS } from "../tags/feature.ts";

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
  INGEST,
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
  CHECK,
  // discovery
  EXTRACTION,
  SEARCH,
  TAGS,
  CATALOGING,
];
