import type { Part, Surface } from "./surface.ts";

/** Deeper than any schema that does not contain itself. */
const MAX_DEPTH = 10;

/** The plain schemas that a value may match: references are followed, and unions are taken apart. */
function alternativesOf(document, schema) {
  if (schema.$ref) {
    const [, ...keys] = schema.$ref.split("/");
    const target = keys.reduce((node, key) => node[key], document);
    return alternativesOf(document, target);
  }
  const union = schema.anyOf ?? schema.oneOf;
  if (union) return union.flatMap((member) => alternativesOf(document, member));
  if (!schema.allOf) return [schema];
  const merge = (one, other) => ({
    ...one,
    ...other,
    properties: { ...one.properties, ...other.properties },
    required: [...(one.required ?? []), ...(other.required ?? [])],
  });
  return schema.allOf.reduce(
    (merged, member) => merged.flatMap((one) => alternativesOf(document, member).map((other) => merge(one, other))),
    [{}],
  );
}

/** Undefined if one of the alternatives sets no bound. */
function unionOf(lists: (unknown[] | undefined)[]) {
  return lists.includes(undefined) ? undefined : [...new Set(lists.flat())];
}

const typesOf = ({ type }) => type && [type].flat().flatMap((one) => (one === "number" ? [one, "integer"] : one));
const valuesOf = (schema) => schema.enum ?? ("const" in schema ? [schema.const] : undefined);
const bodySchemas = (body) => Object.values(body?.content ?? {}).map(({ schema }) => schema ?? {});

/** The routes of an OpenAPI document, with the fields of their requests and answers at every depth. */
export function apiSurface(document): Surface {
  const surface: Surface = new Map();

  function addField(name: string, schemas: unknown[], isInput: boolean, part: Part, depth = 0) {
    if (schemas.length === 0 || depth > MAX_DEPTH) return;
    const options = schemas.flatMap((schema) => alternativesOf(document, schema));
    surface.set(name, { ...part, types: unionOf(options.map(typesOf)), values: unionOf(options.map(valuesOf)) });
    const addInner = (suffix: string, pick: (option) => unknown, inner: Part = {}) => {
      const picked = options.map(pick).filter((schema) => typeof schema === "object");
      addField(name + suffix, picked, isInput, { parent: name, ...inner }, depth + 1);
    };
    addInner("[]", ({ items }) => items);
    addInner(".*", ({ additionalProperties }) => additionalProperties);
    const objects = options.filter(({ properties }) => properties);
    for (const key of new Set<string>(objects.flatMap(({ properties }) => Object.keys(properties)))) {
      const requires = ({ required }) => required?.includes(key) === true;
      // A union may gain members: a caller can keep to the old ones, and those still have their fields.
      const need = isInput ? { required: objects.every(requires) } : { promised: objects.some(requires) };
      addInner(`.${key}`, ({ properties }) => properties?.[key], need);
    }
  }

  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, { parameters = [], requestBody, responses }] of Object.entries(operations)) {
      // The name of a path parameter is never sent.
      const parent = `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, "{}")}`;
      surface.set(parent, {});
      for (const { in: place, name, schema, required } of parameters) {
        if (place !== "path") addField(`${parent} ${place}.${name}`, [schema], true, { parent, required });
      }
      addField(`${parent} body`, bodySchemas(requestBody), true, { parent, required: requestBody?.required });
      const errors = [];
      for (const [status, response] of Object.entries(responses)) {
        if (/^[23]/.test(status))
          addField(`${parent} ${status}`, response.content ? bodySchemas(response) : [{}], false, { parent });
        else errors.push(...bodySchemas(response));
      }
      addField(`${parent} error`, errors, false, { parent });
    }
  }
  return surface;
}
