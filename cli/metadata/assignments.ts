import { FirnError } from "../../shared/errors.ts";
import { foldField } from "../../shared/metadata/fields.ts";
import type { TagSet } from "../../shared/metadata/tags.ts";

/** A field that is given several times gets a list. */
export function parseTags(assignments: string[], removed: string[]): TagSet {
  const tags = new Map<string, [string, TagSet[string]]>(removed.map((field) => [foldField(field), [field, null]]));
  for (const assignment of assignments) {
    const [, field, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (field === undefined || value === undefined)
      throw new FirnError(
        "invalid",
        `${assignment} is not of the form schema.Field=VALUE. Quote a value that has spaces.`,
      );
    const [, earlier] = tags.get(foldField(field)) ?? [];
    if (earlier === null) throw new FirnError("invalid", `${field} is both set and removed. Setting it is enough.`);
    tags.set(foldField(field), [field, earlier === undefined ? value : [earlier, value].flat()]);
  }
  return Object.fromEntries(tags.values());
}
