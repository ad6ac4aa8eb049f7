/** The documents that intake and intake-esm open: one ESM collection for each catalog, and the list of all catalogs. */

import { FirnError } from "../../../shared/errors.ts";
import { type Caller, mayReadCatalog } from "../../core/access/policy.ts";
import { awaitJob } from "../../core/jobs/job.ts";
import { baseUrlOf, type Service } from "../../core/service.ts";
import { getRow } from "../../stores/rows.ts";
import { listCatalogs } from "./definitions.ts";
import { type CatalogDefinition, stateKey } from "./records.ts";
import { latestStamp, readSnapshot, updateIfStale } from "./update.ts";

const UPDATE_WAIT_MS = 10_000;

/** Waits a little for an update that is due, so that a small catalog is never seen stale. */
export async function currentStamp(service: Service, definition: CatalogDefinition): Promise<string> {
  const { table, objects } = service;
  const endAt = Date.now() + UPDATE_WAIT_MS;
  // Twice, since the first job may be one that was already running before the latest change.
  for (const _try of [1, 2]) {
    const job = await updateIfStale(service, definition);
    if (!job || (await awaitJob(table, job.id, endAt - Date.now()))?.state !== "done") break;
  }
  const stamp =
    (await getRow(table, stateKey(definition.name)))?.value.latest ?? (await latestStamp(objects, definition.name));
  if (stamp) return stamp;
  throw new FirnError("unavailable", `The catalog ${definition.name} is still being built.`);
}

/** An ESM collection that names one snapshot's table, so that what was opened stays the same. */
export async function collectionOf(
  service: Service,
  definition: CatalogDefinition,
  stamp: string,
  form: { removed: boolean; table: string },
): Promise<object> {
  const snapshot = await readSnapshot(service.objects, definition.name, stamp);
  const id = definition.name + (form.removed ? "_removed" : "");
  const lasting = `${baseUrlOf(service)}/catalogs/${id}/${stamp}`;
  const title = definition.title ?? definition.name;
  return {
    esmcat_version: "0.1.0",
    id,
    title: form.removed ? `Removed from ${title}` : title,
    description: `${form.removed ? "What updates have dropped from the catalog" : "The newest version of each data set"}. To cite this state: ${lasting}.json`,
    last_updated: stamp.replace(/^(....)(..)(..)T(..)(..)(..).*/, "$1-$2-$3T$4:$5:$6Z"),
    catalog_file: `${lasting}.${form.table}`,
    attributes: (form.removed ? snapshot.removedColumns : snapshot.columns).map((column_name) => ({
      column_name,
      vocabulary: "",
    })),
    assets: { column_name: "uri", format_column_name: "format" },
    aggregation_control: snapshot.aggregation,
  };
}

/**
 * The text of catalog.yaml, written as JSON, which is valid YAML. Intake runs its values as Jinja templates, so braces
 * are removed from titles.
 */
export async function topLevelCatalog(service: Service, caller: Caller): Promise<string> {
  const catalogs = await listCatalogs(service.table, (definition) => mayReadCatalog(caller, definition));
  const source = (id: string, description: string): [string, object] => [
    id,
    {
      description: description.replace(/[{}]/g, ""),
      driver: "intake_esm.esm_datastore",
      args: { obj: `${baseUrlOf(service)}/catalogs/${id}.json` },
    },
  ];
  const sources = catalogs.flatMap(({ name, title = name }) => [
    source(name, title),
    source(`${name}_removed`, `Removed from ${title}`),
  ]);
  return `${JSON.stringify({ description: "The catalogs of this Firn archive", sources: Object.fromEntries(sources) }, null, 2)}\n`;
}
