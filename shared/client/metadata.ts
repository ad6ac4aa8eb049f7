import type { Selection } from "../api/files.ts";
import type { Job } from "../api/jobs.ts";
import type { FileMetadata, ImportRequest, MetadataPage, StagedImport, TagRecord } from "../api/metadata.ts";
import type { TagSet } from "../metadata/tags.ts";
import type { Connection } from "./connection.ts";

export class MetadataClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Sets fields on all files and links of a selection, or on none. The job's result is a Tagged. */
  tag(selection: Selection, set: TagSet): Promise<Job> {
    return this.#connection.call("POST", "/tags", { body: { ...selection, set } });
  }

  /** The metadata of a selection's files and links, in list order. */
  async *read(selection: Selection): AsyncGenerator<FileMetadata[]> {
    let cursor: string | undefined;
    do {
      const page = await this.#connection.call<MetadataPage>("POST", "/metadata", { body: { ...selection, cursor } });
      if (page.items.length > 0) yield page.items;
      cursor = page.next;
    } while (cursor !== undefined);
  }

  /**
   * Sends the pages that have not arrived under this key, which is a SHA-256 of all that they were made from, and starts
   * the job that applies them. Its result is a Tagged. Undefined if there are no pages.
   */
  async import(
    key: string,
    pages: AsyncIterable<TagRecord[]> | Iterable<TagRecord[]>,
    request: Omit<ImportRequest, "pages">,
  ): Promise<Job | undefined> {
    const route = `/tag-imports/${key}`;
    const staged = await this.#connection.call<StagedImport>("GET", route);
    let count = 0;
    for await (const records of pages) {
      count++;
      if (count > staged.pages) await this.#connection.call("PUT", `${route}/pages/${count}`, { body: { records } });
    }
    return count === 0 ? undefined : this.#connection.call("POST", route, { body: { ...request, pages: count } });
  }
}
