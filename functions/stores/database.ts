export type Parameters = (string | number)[];

/** One connection, with temporary tables of its own. */
export interface Session {
  /** Values are bound as $1, $2, ...; numbers as DOUBLE. Integers come back as numbers. */
  rows<T>(sql: string, parameters?: Parameters): Promise<T[]>;
  stream<T>(sql: string, parameters?: Parameters): AsyncIterable<T[]>;
  /** Makes the running statement, and all later ones, fail. */
  interrupt(): void;
  close(): void;
}

/** DuckDB, as a query engine over cached files: nothing in it has to last. It loads no extension, and can open no file outside `folder`. */
export interface Database {
  folder: string;
  connect(): Promise<Session>;
}
