import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { launch } from "../../scripts/processes.ts";
import { ROOT } from "../../scripts/root.ts";
import { makeTree } from "../support/tree.ts";
import type { Surface } from "./surface.ts";

function memberNames(object: object): string[] {
  if ([Object.prototype, Function.prototype, Error.prototype, Error, null].includes(object)) return [];
  return [...Object.getOwnPropertyNames(object), ...memberNames(Object.getPrototypeOf(object))];
}

/** The exports of the client's module, and the members of its classes and of the objects that a client holds. */
export function clientSurface(exports): Surface {
  const surface: Surface = new Map();
  const add = (name: string, value: unknown, parent?: string, depth = 0) => {
    surface.set(name, { parent, types: [typeof value] });
    if (typeof value !== "object" || value === null || depth > 2) return;
    for (const member of memberNames(value)) add(`${name}.${member}`, value[member], name, depth + 1);
  };
  for (const [name, value] of Object.entries(exports)) {
    add(name, value);
    for (const member of memberNames(value)) surface.set(`${name}.${member}`, { parent: name });
  }
  if (exports.FirnClient) add("new FirnClient", new exports.FirnClient({ url: "http://127.0.0.1:1" }));
  if (exports.FirnError) add("new FirnError", new exports.FirnError("invalid", "An example."));
  return surface;
}

/** The names that a declaration file exports. It knows only the forms that the release's files have. */
export function declaredNames(file: string): { name: string; isType: boolean }[] {
  const text = readFileSync(file, "utf8");
  const own = [...text.matchAll(/^export (?:declare )?(type|interface|class|const|function) (\w+)/gm)];
  const listed = [...text.matchAll(/^export (?:type )?\{(.*)\} from/gm)].flatMap(([, list]) => list.split(","));
  const whole = [...text.matchAll(/^export type \* from "(.*)\.ts"/gm)];
  return [
    ...own.map(([, kind, name]) => ({ name, isType: kind !== "const" && kind !== "function" })),
    ...listed.map((item) => ({ name: item.trim().replace(/^type /, ""), isType: true })),
    ...whole.flatMap(([, path]) => declaredNames(join(dirname(file), `${path}.d.ts`))),
  ];
}

/**
 * Breaks<Old, New, Name> is a union of texts, one for each field or literal that New lacks and each method that refuses
 * its old arguments. Plain assignability would also refuse what is allowed, such as a new field in an answer.
 */
const BREAKS = `
type Keys<T> = T extends unknown ? keyof T : never;
type Field<T, Key> = T extends unknown ? (Key extends keyof T ? T[Key] : never) : never;
type Item<T> = T extends readonly (infer Each)[] | AsyncGenerator<infer Each> | Promise<infer Each> ? Each : never;
type Breaks<Old, New, Name extends string, Depth extends 0[] = []> =
  Depth["length"] extends 8 ? never
  : unknown extends Old | New ? never
  : Old extends undefined | null | Uint8Array | AbortSignal ? never
  : Old extends string | number | boolean ? (Old extends New ? never : string extends Old ? \`\${Name} is no text\` : \`\${Name} has lost the value \${Old}\`)
  : Old extends (...given: infer Given) => infer Result
    ? NonNullable<New> extends (...given: Given) => infer NewResult
      ? Breaks<Result, NewResult, \`\${Name}()\`, [...Depth, 0]>
      : \`\${Name} refuses its old arguments\`
  : Old extends readonly unknown[] | AsyncGenerator<unknown> | Promise<unknown>
    ? Breaks<Item<Old>, Item<New>, Name, [...Depth, 0]>
  : { [Key in keyof Old & string]: Key extends Keys<New>
        ? Breaks<Old[Key], Field<New, Key>, \`\${Name}.\${Key}\`, [...Depth, 0]>
        : \`\${Name}.\${Key} has gone\`
    }[keyof Old & string];
`;

/** Has the compiler compare two declaration files, and returns its complaints. */
export async function typeBreaksBetween(before: string, after: string): Promise<string[]> {
  const moduleOf = (file: string) => JSON.stringify(file.replace(/\.d\.ts$/, ".js"));
  const declared = declaredNames(before);
  const types = declared.filter(({ isType }) => isType).map(({ name }) => name);
  const program = [
    `import type * as Before from ${moduleOf(before)};`,
    `import type * as After from ${moduleOf(after)};`,
    `export type { ${[...new Set(declared.map(({ name }) => name))]} } from ${moduleOf(after)};`,
    BREAKS,
    ...types.map((name) => `null as unknown as Breaks<Before.${name}, After.${name}, "${name}"> satisfies never;`),
  ];
  const compilerOptions = { strict: true, module: "nodenext", types: [], skipLibCheck: true, noErrorTruncation: true };
  const cwd = makeTree({ "compare.mts": program.join("\n"), "tsconfig.json": JSON.stringify({ compilerOptions }) });
  const compiler = join(ROOT, "node_modules/typescript/bin/tsc");
  const { code, stdout, stderr } = await launch(process.execPath, [compiler, "--noEmit"], { cwd }).done;
  return code === 0 ? [] : `${stdout}${stderr}`.trim().split("\n");
}
