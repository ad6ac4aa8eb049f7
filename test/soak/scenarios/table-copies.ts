/** Backups of the embedded table that are taken between two of its writes, and put back as an operator would. */

import { openArchive } from "../../../functions/core/identity/open.ts";
import { resumeJobs } from "../../../functions/core/jobs/sweep.ts";
import { openDatabase } from "../../../functions/stores/duckdb/open.ts";
import { Database } from "../../../functions/stores/embedded/database.ts";
import { serveEmbedded } from "../../stores/backend.ts";
import type { Rig } from "../../support/rig.ts";
import { tempFolder } from "../../support/temp.ts";
import type { Scene } from "./scenario.ts";

export interface TableCopy {
  folder: string;
  messages: Rig["messages"];
  where: string;
}

/** Only of the table that the rig began with. */
export function copyTable({ rig, backstage }: Scene, where: string): TableCopy {
  const folder = tempFolder();
  const database = new Database(`${rig.stores.dataDir}/table.db`);
  database.run("VACUUM INTO ?", [`${folder}/table.db`]);
  database.close();
  return { folder, messages: backstage.queued(), where };
}

/** Offers a copy before each write from now on. Every write is as likely to be the one whose copy is kept last. */
export function copyBeforeSomeWrite(scene: Scene, keep: (copy: TableCopy) => void) {
  let writes = 0;
  scene.rig.intercept = ({ method, real }) => {
    if (method !== "transact" && method !== "batch") return real();
    writes++;
    if (scene.schedule.oneIn(writes)) keep(copyTable(scene, `write ${writes}`));
    return real();
  };
}

/** Starts the service anew on the copy. With its queue that is `firn serve`, which also wakes every open job. */
export async function putBack({ rig, backstage, service }: Scene, copy: TableCopy, { withQueue }) {
  const { table } = await serveEmbedded(copy.folder, service.now);
  Object.assign(service, { table, database: openDatabase(tempFolder(), 256) });
  backstage.useTable(table);
  rig.messages.splice(0, Infinity, ...(withQueue ? copy.messages : []));
  await openArchive(service, service.mirror);
  if (withQueue) await resumeJobs(service, { restarted: true });
}
