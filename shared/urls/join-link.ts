/** An invitation or a read link: BASE/join#TOKEN. Browsers send no fragment, so the token reaches no log. */

import { FirnError } from "../errors.ts";

export const joinPathFor = (token: string): string => `/join#${token}`;

/** Undefined for text that is no such link, such as a plain address. Takes the brackets and full stop that mail adds. */
export function parseJoinLink(typed: string): { url: string; token: string } | undefined {
  const link = URL.parse(typed.replace(/^[\s<("']+/, ""));
  const base = link && /^https?:$/.test(link.protocol) ? /^(.*)\/join\/?$/.exec(link.pathname)?.[1] : undefined;
  if (!link || base === undefined) return undefined;
  const token = /^#(firn_[\w-]{43})(?![\w-])/.exec(link.hash)?.[1];
  if (token) return { url: link.origin + base, token };
  throw new FirnError(
    "invalid",
    "The link has no whole token after its #. Copy all of it again, and put it in quotes.",
  );
}
