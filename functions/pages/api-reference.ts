/** The API reference, from the OpenAPI document. Swagger UI and its kin need inline styles or other hosts. */

import { html } from "hono/html";
import { card, copyable } from "./components.ts";
import type { Markup, Page } from "./page.ts";

interface Schema {
  $ref?: string;
  type?: string | string[];
  enum?: unknown[];
  items?: Schema;
  anyOf?: Schema[];
  allOf?: Schema[];
  properties?: Record<string, Schema>;
  required?: string[];
  description?: string;
}

type Content = { content?: Record<string, { schema: Schema }> };

interface Operation {
  summary: string;
  tags: string[];
  security?: object[];
  parameters?: { name: string; required?: boolean; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
}

interface OpenApi {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

function typeOf(schema: Schema): Markup {
  const name = schema.$ref?.split("/").at(-1);
  if (name) return html`<a href="#${name}">${name}</a>`;
  if (schema.items) return html`list of ${typeOf(schema.items)}`;
  const parts = schema.anyOf ?? schema.allOf?.slice(0, 1);
  if (parts) return html`${parts.map((part, at) => html`${at > 0 && " or "}${typeOf(part)}`)}`;
  if (schema.properties) return html`{ ${Object.keys(schema.properties).join(", ")} }`;
  return html`${(schema.enum ?? [schema.type ?? "any"].flat()).join(" | ")}`;
}

function members(heading: string, schema: Schema | undefined): Markup | undefined {
  if (!schema?.properties) return schema && html`<p>${heading}: ${typeOf(schema)}</p>`;
  const row = ([name, member]: [string, Schema]): Markup =>
    html`<tr><th scope="row"><code>${name}${!schema.required?.includes(name) && "?"}</code></th><td>${typeOf(member)}${member.description && html`<small>${member.description}</small>`}</td></tr>`;
  return html`<table><thead><tr><th>${heading}</th><th>Type</th></tr></thead><tbody>${Object.entries(schema.properties).map(row)}</tbody></table>`;
}

function operation(
  path: string,
  method: string,
  { summary, parameters = [], requestBody, responses }: Operation,
): Markup {
  const json = (part?: Content): Schema | undefined => part?.content?.["application/json"]?.schema;
  const asked = {
    properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
    required: parameters.filter(({ required }) => required).map(({ name }) => name),
  };
  return html`<details class="operation"><summary><code><strong>${method.toUpperCase()}</strong> ${path}</code> <span class="quiet">${summary}</span></summary>
    ${parameters.length > 0 && members("Parameter", asked)}${members("Body", json(requestBody))}${members("Answer", json(responses["200"])) ?? html`<p>It answers with no content.</p>`}</details>`;
}

export const referencePages: Page[] = [
  {
    path: "/api",
    async show({ client, base }) {
      const { paths, components } = await client.connection.call<OpenApi>("GET", "/openapi.json");
      const all = Object.entries(paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, one]) => ({ path, method, one })),
      );
      const section = (tag: string): Markup =>
        card(
          tag.replace(/^./, (first) => first.toUpperCase()),
          all.filter(({ one }) => one.tags[0] === tag).map(({ path, method, one }) => operation(path, method, one)),
        );
      const schemas = Object.entries(components.schemas).map(
        ([name, schema]) =>
          html`<details class="operation"><summary><code>${name}</code></summary><div id="${name}">${members("Member", schema)}</div></details>`,
      );
      return {
        title: "API reference",
        body: html`<h1>API reference</h1><p>Errors are RFC 9457 problems with a stable <code>code</code>. For tools there is <a href="/v1/openapi.json">the OpenAPI document</a>.</p>
          ${copyable(`curl -H "Authorization: Bearer $FIRN_TOKEN" ${base}/v1/packages`)}${[...new Set(all.map(({ one }) => one.tags[0] ?? ""))].map(section)}${card("Types", schemas)}`,
      };
    },
  },
];
