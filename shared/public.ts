/** What `import ... from "firn"` gives. Code inside Firn imports from the modules themselves. */

export type * from "./api/access.ts";
export type * from "./api/catalogs.ts";
export type * from "./api/cleaning/new-description.ts";
export type * from "./api/description.ts";
export type * from "./api/files.ts";
export type * from "./api/fixity.ts";
export type * from "./api/inspections.ts";
export type * from "./api/jobs.ts";
export type * from "./api/keeping.ts";
export type * from "./api/links.ts";
export type * from "./api/logins.ts";
export type * from "./api/metadata.ts";
export type * from "./api/packages.ts";
export type * from "./api/quotas.ts";
export type * from "./api/recalls.ts";
export type * from "./api/repairs.ts";
export type * from "./api/searches.ts";
export type * from "./api/submissions.ts";
export type * from "./api/uploads.ts";
export { FirnClient, type Place, type UploadHandle } from "./client/client.ts";
export type { ConnectionOptions } from "./client/connection.ts";
export type { HttpRequest, HttpResponse, Transport } from "./client/transport.ts";
export { type ErrorCode, FirnError } from "./errors.ts";
export type { RetryPolicy } from "./retry.ts";
