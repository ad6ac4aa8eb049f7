import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { serveEmbedded } from "../stores/backend.ts";
import { intercepted, type Rig } from "./rig.ts";
import { tempFolder } from "./temp.ts";

export function copyTable(from: string, to = tempFolder()): string {
  for (const name of readdirSync(from)) if (name.startsWith("table.db")) cpSync(join(from, name), join(to, name));
  return to;
}

/** Copies the rig's first table and its queue as they are now, and returns what puts them back. */
export function backUpTable(rig: Rig): () => Promise<void> {
  const [folder, messages] = [copyTable(rig.stores.dataDir), [...rig.messages]];
  return async () => {
    const { table } = await serveEmbedded(folder, rig.service.now);
    rig.service.table = intercepted(table, (call) => (rig.intercept ? rig.intercept(call) : call.real()));
    rig.service.database = openDatabase(tempFolder(), 1024);
    rig.messages.splice(0, Infinity, ...messages);
  };
}
