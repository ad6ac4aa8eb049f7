/** Reads a synthesised CloudFormation template. */

import { ACCOUNT, REGION } from "./account.ts";

export interface Template {
  Resources: Record<string, { Type: string; Properties?: object; Metadata?: Record<string, unknown> }>;
  Outputs?: Record<string, { Value: unknown }>;
}

/** What `Ref` and `Fn::GetAtt` give for one resource. */
export type Attributes = { Ref: string } & Record<string, string>;

const PSEUDO: Record<string, string> = {
  "AWS::Partition": "aws",
  "AWS::AccountId": ACCOUNT,
  "AWS::URLSuffix": "amazonaws.com",
  "AWS::StackName": "Firn",
};

export class Stack {
  readonly template: Template;
  readonly region: string;
  readonly attributes = new Map<string, Attributes>();

  constructor(template: Template, region = REGION) {
    this.region = region;
    this.template = template;
  }

  idsOf(type: string): string[] {
    return Object.keys(this.template.Resources).filter((id) => this.template.Resources[id]?.Type === type);
  }

  /** All of a resource's properties, or only the named ones, whose references must exist by now. */
  properties<T>(id: string, ...only: (keyof T)[]): T {
    const all = Object.entries(this.template.Resources[id]?.Properties ?? {});
    return this.resolve(Object.fromEntries(all.filter(([name]) => !only.length || only.includes(name as keyof T))));
  }

  all<T>(type: string, ...only: (keyof T)[]): (T & { id: string })[] {
    return this.idsOf(type).map((id) => ({ ...this.properties<T>(id, ...only), id }));
  }

  attribute(id: string, name = "Ref"): string {
    const value = id === "AWS::Region" ? this.region : (PSEUDO[id] ?? this.attributes.get(id)?.[name]);
    if (value === undefined) throw new Error(`The local deployment has no ${name} for ${id}.`);
    return value;
  }

  resolve<T>(value: unknown): T {
    if (Array.isArray(value)) return value.map((item) => this.resolve(item)) as T;
    if (typeof value !== "object" || value === null) return value as T;
    const entries = Object.entries(value).map(([key, inner]): [string, unknown] => [key, this.resolve(inner)]);
    const [first] = entries;
    return (first && /^(Ref$|Fn::)/.test(first[0]) ? this.#call(...first) : Object.fromEntries(entries)) as T;
  }

  #call(name: string, argument: unknown): string {
    if (name === "Ref") return this.attribute(argument as string);
    if (name === "Fn::GetAtt") return this.attribute(...(argument as [string, string]));
    if (name === "Fn::Join") {
      const [separator, parts] = argument as [string, string[]];
      return parts.join(separator);
    }
    if (name !== "Fn::Sub") throw new Error(`The local deployment cannot resolve ${name}.`);
    const [text, variables] = [argument].flat() as [string, Record<string, string>?];
    return text.replace(
      /\$\{([^}]+)\}/g,
      (_, path: string) => variables?.[path] ?? this.attribute(...(path.split(".") as [string, string?])),
    );
  }
}
