/** The pages of a sign-in. `html` escapes all that is put into it. */

import { createHash } from "node:crypto";
import { html, raw } from "hono/html";
import type { PendingLogin } from "../core/login/terminal.ts";

type Markup = ReturnType<typeof html>;

const STYLE =
  ":root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:32rem;margin:3rem auto;padding:0 1rem;overflow-wrap:anywhere}input,button{font:inherit;padding:.4rem .8rem}";

export const PAGE_POLICY = `default-src 'none'; style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'`;

function page(title: string, body: Markup): Markup {
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} - Firn</title><style>${raw(STYLE)}</style></head>
<body><main><h1>${title}</h1>${body}</main></body></html>`;
}

export const messagePage = (title: string, message: string): Markup => page(title, html`<p>${message}</p>`);

export function confirmPage(login: PendingLogin, form: { action: string; proof: string; wrong?: boolean }): Markup {
  return page(
    "Sign a terminal in?",
    html`<p>A terminal that calls itself <strong>${login.device}</strong> asks to use this archive as
<strong>${login.browser?.user}</strong>. It will be able to read, share and delete all that you can.</p>
<p>Go on only if you have just run <code>firn login</code> yourself. If someone sent you this link or a code, cancel.</p>
${form.wrong && html`<p role="alert">That is not the code. Tries left: ${login.guessesLeft}.</p>`}
<form method="post" action="${form.action}"><input type="hidden" name="proof" value="${form.proof}">
<p><label>The code in your terminal <input name="code" required autofocus maxlength="20" size="10" autocomplete="off" autocapitalize="characters" spellcheck="false"></label></p>
<p><button>Sign it in</button> <button name="cancel" value="yes" formnovalidate>Cancel</button></p></form>`,
  );
}
