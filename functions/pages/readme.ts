import { html, raw } from "hono/html";
import MarkdownIt from "markdown-it";
import type { Markup } from "./page.ts";

/** No raw HTML, and an image is only named, since nothing is loaded from other hosts. Links lead only to the web and to mail. */
const markdown = new MarkdownIt({ html: false });
markdown.renderer.rules.image = (tokens, at) => markdown.utils.escapeHtml(`[${tokens[at]?.content || "image"}]`);
markdown.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);
markdown.core.ruler.push("fit the page", ({ tokens }) => {
  for (const token of tokens.flatMap((one) => [one, ...(one.children ?? [])])) {
    if (token.type.startsWith("heading_")) token.tag = `h${Math.min(Number(token.tag[1]) + 2, 6)}`;
    if (token.type === "link_open") token.attrSet("rel", "nofollow noreferrer ugc");
    // A column's alignment is an inline style, which the content security policy forbids.
    if (token.tag === "th" || token.tag === "td") token.attrs = null;
  }
});

export function readmeMarkup(name: string, text: string): Markup {
  return /\.(md|markdown)$/i.test(name)
    ? html`<div class="readme scroll" tabindex="0" role="group" aria-label="README">${raw(markdown.render(text))}</div>`
    : html`<pre>${text}</pre>`;
}
