import { parseFilePath } from "./file-urls.ts";

/** Makes fsspec download a file before xarray opens it. */
const CACHE = /^(simplecache|filecache)::/;

export const withoutCache = (uri: string): string => uri.replace(CACHE, "");

/** What a catalog's URI names in the archive at `baseUrl`: "outside" if it leads elsewhere, undefined if to no file. */
export function locateUri(uri: string, baseUrl: string): ReturnType<typeof parseFilePath> | "outside" {
  const text = withoutCache(uri);
  if (!URL.canParse(text)) return "outside";
  const [url, base] = [new URL(text), new URL(baseUrl)];
  const top = base.pathname.replace(/\/$/, "");
  if (url.origin !== base.origin || !url.pathname.startsWith(`${top}/`)) return "outside";
  try {
    return parseFilePath(decodeURIComponent(url.pathname.slice(top.length)));
  } catch {
    return undefined;
  }
}
