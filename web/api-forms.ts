/**
 * Forms call the API, so each change has one route and one check. `data-call="PUT /v1/..."` names the route. A field's
 * name is its key in the body, with "/" for nesting, and `data-as` says how to read it. Afterwards the page goes to
 * `data-then`, or shows the answer's member `data-show` in the form's output, or reloads.
 */

import { Connection } from "../shared/client/connection.ts";
import type { HttpRequest } from "../shared/client/transport.ts";
import { messageOf } from "../shared/errors.ts";
import { parseDeadline } from "../shared/text/dates.ts";
import { pageMessage } from "../shared/text/messages.ts";
import { parseSize } from "../shared/units.ts";

type Field = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement | HTMLButtonElement;

const READERS: Record<string, (text: string) => unknown> = {
  text: (text) => text.trim() || undefined,
  "text-or-null": (text) => text.trim() || null,
  number: (text) => (text ? Number(text) : undefined),
  size: (text) => (text.trim() ? parseSize(text) : undefined),
  date: (text) => (text.trim() ? parseDeadline(text, Date.now()) : undefined),
  "date-or-null": (text) => (text.trim() ? parseDeadline(text, Date.now()) : null),
  list: (text) => text.split(/[\s,]+/).filter(Boolean),
  json: (text) => JSON.parse(text),
};

/** It needs no token, since the browser sends the session cookie. */
export const connection = new Connection({ url: location.origin, retry: { patienceMs: 3000 } });

function bodyOf(form: HTMLFormElement): object {
  const body = {};
  for (const field of form.querySelectorAll<Field>("[name]")) {
    if ((field.type === "radio" || field.type === "checkbox") && !(field as HTMLInputElement).checked) continue;
    // A key that the user types, such as a tag's name, is in the field that `data-key` names by its id.
    const typedKey = field.dataset.key && (document.getElementById(field.dataset.key) as Field).value.trim();
    const keys = [...field.name.split("/"), ...(typedKey ? [typedKey] : [])];
    const last = keys.pop() as string;
    const parent = keys.reduce((object: Record<string, object>, key) => {
      object[key] ??= {};
      return object[key] as Record<string, object>;
    }, body);
    Object.assign(parent, { [last]: READERS[field.dataset.as ?? "text"]?.(field.value) });
  }
  return body;
}

async function submit(form: HTMLFormElement): Promise<void> {
  const { call = "", then, show } = form.dataset;
  const [method, route = ""] = call.split(" ") as [HttpRequest["method"], string];
  const body = method === "DELETE" ? undefined : bodyOf(form);
  let answer = await connection.call<Record<string, unknown> | undefined>(method, route.replace(/^\/v1/, ""), { body });
  while (form.dataset.wait !== undefined && (answer?.state === "queued" || answer?.state === "running")) {
    await new Promise((resolve) => setTimeout(resolve, 200));
    answer = await connection.call("GET", `/jobs/${answer.id}`);
  }
  if (answer?.failure) throw new Error((answer.failure as Error).message);
  const output = form.querySelector<HTMLElement>("[data-output]");
  if (show && output) {
    output.querySelector("pre")?.replaceChildren(String(answer?.[show]));
    output.hidden = false;
  } else if (then) location.assign(then.replace("{id}", String(answer?.id)));
  else location.reload();
}

export function watchApiForms(): void {
  document.addEventListener("submit", async (event) => {
    const form = event.target as HTMLFormElement;
    if (!form.dataset.call) return;
    event.preventDefault();
    if (form.ariaBusy === "true" || (form.dataset.confirm && !confirm(form.dataset.confirm))) return;
    const problem = form.querySelector("[role=alert]");
    problem?.replaceChildren();
    form.ariaBusy = "true";
    await submit(form).catch((error) => problem?.replaceChildren(pageMessage(messageOf(error))));
    form.ariaBusy = "false";
  });
}
