/** A file's lasting URL names its path by an opaque key, since API Gateway decodes paths. The form must never change. */

import { escapeText } from "../names/escape.ts";
import { escapeId, unescapeId } from "../names/ids.ts";

/** The path in the package, in unpadded base64url. */
export function fileKey(path: string): string {
  return btoa(String.fromCharCode(...new TextEncoder().encode(path)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replace(/=+$/, "");
}

/** An ending after the key, such as ".nc", is only for programs that look at it. */
export function filePath(id: string, path: string): string {
  return `/files/${escapeId(id)}/${fileKey(path)}${/\.[A-Za-z0-9]{1,8}$/.exec(path)?.[0] ?? ""}`;
}

/** Reads the path of a lasting URL, as it was sent. What follows the key is a path below it, as a zarr reader appends. */
export function parseFilePath(urlPath: string): { package: string; path: string } | undefined {
  const [, id, key, rest = ""] = /^\/files\/([\w.~-]+)\/([\w-]+)(?:\.[A-Za-z0-9]{1,8})?(\/.*)?$/s.exec(urlPath) ?? [];
  if (!id || !key) return undefined;
  try {
    const bytes = Uint8Array.from(atob(key.replaceAll("-", "+").replaceAll("_", "/")), (character) =>
      character.charCodeAt(0),
    );
    return {
      package: unescapeId(id),
      path:
        new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes) +
        escapeText(decodeURIComponent(rest)).replace(/(?<!\/)\/+$/, ""),
    };
  } catch {
    return undefined;
  }
}
