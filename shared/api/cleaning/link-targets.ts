/** What a link leads to: reading it as people write it, and telling whether two are the same. */

import { FirnError } from "../../errors.ts";
import { MAX_DOI_LENGTH, MAX_URL_LENGTH } from "../../limits.ts";
import { printable } from "../../names/escape.ts";
import { foldId, isId } from "../../names/ids.ts";
import type { Link } from "../links.ts";

const RESOLVER = /^(?:doi:\s*)?(?:https?:\/\/)?(?:dx\.|www\.)?doi\.org\/([^?#]*)/i;
const DOI_LABEL = /^(?:(?:urn:)?doi:\s*|doi\s+|info:doi\/)/i;
const DOI = /^10\.\d{4,9}(?:\.\d+)*\/[^\s\p{C}]+$/u;

export const LINK_WORDS: Record<Link["type"], string> = {
  "derived-from": "derives from",
  updates: "updates",
  references: "references",
};

const refusal = (typed: string, why: string): FirnError =>
  new FirnError("invalid", `"${printable(typed.slice(0, 200))}" ${why}`);

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

export function bareDoi(typed: string): string | undefined {
  const path = RESOLVER.exec(typed)?.[1];
  const doi = path === undefined ? typed.replace(DOI_LABEL, "") : decoded(path);
  return DOI.test(doi) && doi.length <= MAX_DOI_LENGTH ? doi : undefined;
}

function parseUrl(typed: string): string {
  if (!/^https?:\/\/[^\p{C}]+$/iu.test(typed) || !URL.canParse(typed)) throw refusal(typed, "is not an http(s) URL.");
  const { href, host, username, password } = new URL(typed);
  if (username || password) throw refusal(host, "is given with a login, which every reader would see. Leave it out.");
  if (href.length > MAX_URL_LENGTH) throw refusal(typed, `is longer than the ${MAX_URL_LENGTH} characters of a link.`);
  return href;
}

export function parseLink(type: Link["type"], text: string): Link {
  const typed = text.trim();
  const doi = bareDoi(typed);
  if (doi) return { type, doi };
  if (/^https?:/i.test(typed)) return { type, url: parseUrl(typed) };
  if (isId(text)) return { type, package: text.normalize("NFC") };
  throw refusal(typed, "is not a package id, a DOI such as 10.5281/zenodo.1234, or a URL that starts with https://.");
}

/** A link from a request, with its one target checked. A DOI becomes bare, also when it came as a URL. */
export function normalLink({ type, package: id, doi, url, restricted }: Link): Link {
  if (restricted || [id, doi, url].filter((target) => target !== undefined).length !== 1)
    throw new FirnError("invalid", "A link has exactly one of package, doi and url.");
  if (id !== undefined) {
    if (isId(id)) return { type, package: id };
    throw refusal(id, "is not a package id.");
  }
  const typed = (doi ?? url ?? "").trim();
  const bare = bareDoi(typed);
  if (bare) return { type, doi: bare };
  if (url === undefined) throw refusal(typed, "is not a DOI. One looks like 10.5281/zenodo.1234.");
  return { type, url: parseUrl(typed) };
}

/** Equal for links to the same thing: letter case matters in neither ids nor DOIs. */
export function targetKey(link: Link): string {
  if (link.package !== undefined) return foldId(link.package);
  return link.doi === undefined ? (link.url ?? "") : `doi:${link.doi.toLowerCase()}`;
}

export const RESTRICTED_SOURCE = "a restricted source";

export function targetName(link: Link): string {
  return link.package ?? link.url ?? (link.doi === undefined ? RESTRICTED_SOURCE : `doi:${link.doi}`);
}

/** Such as "derives from run7", to follow the id of the package that has the link. */
export const linkInWords = (link: Link): string => `${LINK_WORDS[link.type]} ${targetName(link)}`;
