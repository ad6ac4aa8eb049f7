/** Creates, changes and lists the definitions of catalogs, and says with whose rights each is built. */

import type { Catalog, CatalogRequest } from "../../../shared/api/catalogs.ts";
import { FirnError } from "../../../shared/errors.ts";
import { parseFullPath } from "../../../shared/names/paths.ts";
import { parseQuery } from "../../../shared/query/parse.ts";
import { ANONYMOUS, type Caller, mayManage, mayReadCatalog } from "../../core/access/policy.ts";
import { getUser } from "../../core/access/users.ts";
import { record } from "../../core/journal/journal.ts";
import { baseUrlOf, type Service, timestamp } from "../../core/service.ts";
import { getRow, scanRows } from "../../stores/rows.ts";
import type { Table } from "../../stores/table.ts";
import type { CatalogChange } from "./entries.ts";
import { CATALOGS, type CatalogDefinition, catalogKey } from "./records.ts";
import { resolveTemplate } from "./templates.ts";

const MAX_CATALOGS_PER_USER = 100;

/**
 * The caller whose rights decide which packages a catalog lists: an anonymous one if it is public, else its owner. An
 * owner's rights as administrator count only if the catalog has the scope "admin".
 */
export async function audienceOf(service: Service, definition: CatalogDefinition): Promise<Caller> {
  const at = timestamp(service);
  const user = definition.public ? undefined : await getUser(service.table, definition.owner);
  if (!user) return { name: ANONYMOUS, kind: "anonymous", admin: false, groups: [], scope: "read", at };
  const admin = user.admin && definition.scope === "admin";
  return { name: user.name, kind: "user", admin, groups: user.groups, scope: "read", at };
}

/** The scope that a catalog has once this caller has changed it. */
export async function scopeGivenBy(table: Table, caller: Caller, owner: string): Promise<CatalogDefinition["scope"]> {
  return caller.admin && (await getUser(table, owner))?.admin ? "admin" : undefined;
}

/**
 * The definition without its "admin" scope, unless the reader has that scope too. So an administrator's ordinary token
 * is served only the rows that it could read itself.
 */
export function limitedTo(reader: Caller, definition: CatalogDefinition): CatalogDefinition {
  return reader.admin ? definition : { ...definition, scope: undefined };
}

export async function readableCatalog(table: Table, caller: Caller, name: string): Promise<CatalogDefinition> {
  const definition = (await getRow(table, catalogKey(name)))?.value;
  if (definition && mayReadCatalog(caller, definition)) return definition;
  throw new FirnError("not-found", `There is no catalog ${name}. A private one needs its owner's token.`);
}

export async function listCatalogs(
  table: Table,
  wanted: (definition: CatalogDefinition) => boolean,
): Promise<CatalogDefinition[]> {
  const found: CatalogDefinition[] = [];
  for await (const rows of scanRows(table, CATALOGS))
    for (const { value } of rows) if (!value.retired && wanted(value)) found.push(value);
  return found;
}

export function describeCatalog(service: Service, { name, title, owner, public: open }: CatalogDefinition): Catalog {
  return { name, title, owner, public: open, url: `${baseUrlOf(service)}/catalogs/${name}.json` };
}

/** Makes a catalog or changes the caller's own. A new one is private, and the caller's. */
export function changeCatalog(
  service: Service,
  caller: Caller,
  name: string,
  change: (definition: CatalogDefinition) => CatalogDefinition,
): Promise<void> {
  return record<CatalogChange>(service, caller.name, async () => {
    const old = (await getRow(service.table, catalogKey(name)))?.value;
    if (old && !mayManage(caller, old))
      throw new FirnError("forbidden", `The name ${name} belongs to someone else's catalog.`);
    if (
      !old &&
      !caller.admin &&
      (await listCatalogs(service.table, ({ owner }) => owner === caller.name)).length >= MAX_CATALOGS_PER_USER
    ) {
      throw new FirnError("too-large", `A user has at most ${MAX_CATALOGS_PER_USER} catalogs.`);
    }
    const base = old ?? { name, owner: caller.name, public: false };
    const scope = await scopeGivenBy(service.table, caller, base.owner);
    const catalog = change({ ...base, scope, retired: undefined });
    return JSON.stringify(catalog) === JSON.stringify(old) ? undefined : { type: "catalog", catalog };
  });
}

export function defineCatalog(service: Service, caller: Caller, name: string, request: CatalogRequest): Promise<void> {
  const { query, columns } = request;
  if (request.under === undefined && !query)
    throw new FirnError("invalid", "Name a folder with --under, or give a query.");
  if (JSON.stringify(request).length > 50_000)
    throw new FirnError("too-large", "A catalog's definition has at most 50,000 characters.");
  if (query) parseQuery(query);
  const source = {
    under: request.under && parseFullPath(request.under),
    query,
    template: resolveTemplate(request),
    columns,
  };
  return changeCatalog(service, caller, name, (old) => ({
    ...old,
    source,
    public: request.public ?? old.public,
    title: request.title ?? old.title,
  }));
}
