/** What a build offers to programs, in a form that lets two builds be compared. */

/** A route, field, command, flag, argument or export. */
export interface Part {
  /** The name of the part that holds it. */
  parent?: string;
  /** A caller has to give it. */
  required?: boolean;
  /** An answer always has it. */
  promised?: boolean;
  /** Its JSON types, or what a flag takes. Absent if anything goes. */
  types?: string[];
  /** Absent if any value goes. */
  values?: unknown[];
}

/** By a name that a person can read, such as `GET /v1/jobs 200.items[].id`. */
export type Surface = Map<string, Part>;

function lost(before: unknown[] = [], after = before): string[] {
  return before.filter((item) => !after.includes(item)).map((item) => JSON.stringify(item));
}

/** Each way in which a program that was written against `before` could fail with `after`. Additions are none. */
export function breaksBetween(before: Surface, after: Surface): string[] {
  const breaks: string[] = [];
  const isInBoth = (name?: string) => name === undefined || (before.has(name) && after.has(name));
  for (const [name, old] of before) {
    const now = after.get(name);
    if (!now) {
      if (isInBoth(old.parent)) breaks.push(`${name} has gone`);
      continue;
    }
    if (old.promised && !now.promised) breaks.push(`${name} may now be absent`);
    for (const type of lost(old.types, now.types)) breaks.push(`${name} has lost the type ${type}`);
    for (const value of lost(old.values, now.values)) breaks.push(`${name} has lost the value ${value}`);
  }
  for (const [name, { required, parent }] of after) {
    if (required && isInBoth(parent) && !before.get(name)?.required) breaks.push(`${name} is now required`);
  }
  return breaks;
}
