/** A real OpenID Connect provider on loopback, and enough of a browser to sign in at it. */

import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";
import { atEnd } from "./cleanup.ts";

export async function startProvider() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  atEnd(() => server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  /** Claims by subject. */
  const accounts = {};
  /** Registers the clients "firn", whose secret is "hush", and "public", which has none. */
  function serve(serviceUrl: string) {
    const redirect_uris = [`${serviceUrl}/sign-in/callback`];
    const provider = new Provider(issuer, {
      clients: [
        { client_id: "firn", client_secret: "hush", redirect_uris },
        { client_id: "public", token_endpoint_auth_method: "none", redirect_uris },
      ],
      pkce: { required: () => true },
      cookies: { keys: ["test"] },
      claims: { openid: ["sub"], profile: ["preferred_username", "groups"] },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
    });
    server.on("request", provider.callback());
  }
  return { issuer, accounts, serve };
}

export function newBrowser() {
  const cookies = new Map();
  /** One request, a POST if there is a form. */
  async function visit(url: string, form?: Record<string, string>) {
    const response = await fetch(url, {
      redirect: "manual",
      headers: { cookie: [...cookies.values()].join("; ") },
      ...(form && { method: "POST", body: new URLSearchParams(form) }),
    });
    for (const line of response.headers.getSetCookie()) cookies.set(line.split("=")[0], line.split(";")[0]);
    return { status: response.status, headers: response.headers, text: await response.text() };
  }
  /** Signs in and consents, and returns the callback's URL without opening it. */
  async function toCallback(link: string, subject: string) {
    let url = link;
    while (!url.includes("/sign-in/callback?")) {
      let page = await visit(url);
      const prompt = /name="prompt" value="(\w+)"/.exec(page.text)?.[1];
      if (prompt) page = await visit(url, { prompt, login: subject, password: "any" });
      if (!page.headers.has("location")) throw new Error(`${url} answered ${page.status}: ${page.text}`);
      url = new URL(page.headers.get("location"), url).href;
    }
    return url;
  }
  async function signIn(link: string, subject: string) {
    const page = await visit(await toCallback(link, subject));
    const proof = /name="proof" value="(\w+)"/.exec(page.text)?.[1];
    return { ...page, proof, submit: (form) => visit(link, { proof, ...form }) };
  }
  return { visit, toCallback, signIn };
}
