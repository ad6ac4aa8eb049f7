/** The administrator's page of users and groups. */

import { html } from "hono/html";
import type { Group, User } from "../../shared/api/access.ts";
import { formatSize } from "../../shared/units.ts";
import { apiForm, badge, card, field, hiddenFields } from "./components.ts";
import { allOf, type Markup, type PageRequest, type View } from "./page.ts";
import { secretForm } from "./token-list.ts";

const quotaWords = (quota?: number): string => (quota === undefined ? "no quota" : `quota ${formatSize(quota)}`);

const quotaField = (): Markup =>
  field("New quota", html`<input name="quota" data-as="size" size="8" placeholder="500 GiB">`, "grow");

const groupsField = (label: string, name: string): Markup =>
  field(label, html`<input name="${name}" data-as="list" autocapitalize="none">`, "grow");

const action = (call: string, words: string, values: Record<string, unknown>, confirm?: string): Markup =>
  apiForm({ call, confirm }, html`${hiddenFields(values)}<button class="small">${words}</button>`);

function userItem({ name, admin, groups, disabled, quota }: User, self: string): Markup {
  const call = `PATCH /v1/users/${encodeURIComponent(name)}`;
  const toggle = disabled
    ? action(call, "Enable", { disabled: false })
    : action(call, "Disable", { disabled: true }, `Disable ${name}? Their tokens and links stop; their packages stay.`);
  const firstToken = secretForm(
    `New token for ${name}`,
    {
      call: "POST /v1/tokens",
      show: { member: "token", caption: "Hand this token over. It is shown only this once." },
    },
    "/admin/people",
    html`${hiddenFields({ owner: name, name: `from ${self}` })}<p><button class="primary">Make the token</button></p>`,
  );
  return html`<details class="operation"><summary>${name} ${admin && badge("administrator", "cold")} ${disabled && badge("disabled", "bad")}
    <small class="quiet">${[...groups, quotaWords(quota)].join(" · ")}</small></summary>
    ${apiForm({ call }, html`<div class="row fields">${groupsField("Join groups", "join")}${groupsField("Leave groups", "leave")}${quotaField()}<button>Save</button></div>`)}
    <div class="row">${name !== self && toggle}${quota !== undefined && action(call, "Lift the quota", { quota: null })}</div>${!disabled && firstToken}</details>`;
}

function groupItem({ name, quota }: Group, users: User[]): Markup {
  const call = `PUT /v1/groups/${encodeURIComponent(name)}`;
  const members = users.filter(({ groups }) => groups.includes(name)).map((user) => user.name);
  return html`<details class="operation"><summary>${name} <small class="quiet">${quotaWords(quota)}</small></summary>
    <p>${members.join(", ") || "It has no members."}</p>
    ${apiForm({ call }, html`<div class="row fields">${quotaField()}<button>Save</button></div>`)}
    ${quota !== undefined && action(call, "Lift the quota", { quota: null })}</details>`;
}

export async function peopleView({ client }: PageRequest, self: string): Promise<View> {
  const [users, groups] = await Promise.all([allOf(client.access.users()), allOf(client.access.groups())]);
  const add = apiForm(
    { call: "POST /v1/users" },
    html`<div class="row fields">${field("Name", html`<input name="name" required maxlength="100" autocapitalize="none">`, "grow")}${groupsField("Groups", "join")}<button class="primary">Add the user</button></div>`,
  );
  const none = html`<p class="quiet">There are none. A group is made when a user first joins it.</p>`;
  return {
    title: "Users and groups",
    body: html`<p class="crumbs"><a href="/admin">Administration</a></p><h1>Users and groups</h1><div class="columns"><div>
      ${card("Users", html`${add}${users.map((user) => userItem(user, self))}`)}</div>
      <div>${card("Groups", groups.length > 0 ? groups.map((group) => groupItem(group, users)) : none)}</div></div>`,
  };
}
