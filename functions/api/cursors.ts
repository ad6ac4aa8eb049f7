import { z } from "zod";
import { Cursor } from "../../shared/api/files.ts";
import { FirnError } from "../../shared/errors.ts";
import { printable } from "../../shared/names/escape.ts";

/** For lists whose cursor is a row's name. */
export const PageQuery = z.object({
  cursor: z
    .string()
    .max(1000)
    .refine(
      (cursor) => printable(cursor) === cursor && Buffer.byteLength(cursor) <= 950,
      "is not the `next` of an earlier page",
    )
    .optional()
    .describe(Cursor.description ?? ""),
});

/** A path as a cursor that needs no escaping in a URL. */
export function encodeCursor(path: string | undefined): string | undefined {
  return path === undefined ? undefined : Buffer.from(path).toString("base64url");
}

export function decodeCursor(cursor: string | undefined): string | undefined {
  if (!cursor) return undefined;
  const path = Buffer.from(cursor, "base64url").toString();
  if (path.startsWith("/") && printable(path) === path) return path;
  throw new FirnError("invalid", "The cursor is not the `next` of an earlier page.");
}
