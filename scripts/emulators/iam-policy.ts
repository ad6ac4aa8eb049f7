import type { Need } from "./iam-actions.ts";
import type { Stack } from "./template.ts";

export interface Statement {
  Effect: "Allow" | "Deny";
  Action?: string | string[];
  Resource?: string | string[];
  Condition?: Record<string, Record<string, unknown>>;
}

interface Policy {
  PolicyDocument: { Statement: Statement[] };
  Roles?: string[];
}

/** What the template itself grants a role. AWS's managed policies count for nothing. */
export function statementsOf(stack: Stack, roleArn: string): Statement[] {
  const role = stack.idsOf("AWS::IAM::Role").find((id) => stack.attribute(id, "Arn") === roleArn);
  if (!role) throw new Error(`The template has no role ${roleArn}.`);
  const attached = [...stack.all<Policy>("AWS::IAM::Policy"), ...stack.all<Policy>("AWS::IAM::ManagedPolicy")];
  const { Policies: inline = [] } = stack.properties<{ Policies?: Policy[] }>(role, "Policies");
  return [...inline, ...attached.filter(({ Roles }) => Roles?.includes(role))].flatMap(
    ({ PolicyDocument }) => PolicyDocument.Statement,
  );
}

function matches(patterns: string | string[], text: string, flags = ""): boolean {
  return [patterns].flat().some((pattern) => {
    const source = pattern.replace(/[^\w/:-]/g, (sign) => ({ "*": ".*", "?": "." })[sign] ?? `\\${sign}`);
    return new RegExp(`^${source}$`, `s${flags}`).test(text);
  });
}

function conditionHolds(
  { StringEquals = {}, ...others }: Statement["Condition"] = {},
  context: Need["context"] = {},
): boolean {
  return (
    Object.keys(others).length === 0 && Object.entries(StringEquals).every(([key, value]) => context[key] === value)
  );
}

/** Refuses when in doubt: a Deny ignores its condition, and an Allow knows only StringEquals, and no NotAction or NotResource. */
export function allows(statements: Statement[], { action, resource, context }: Need): boolean {
  const applying = statements.filter(
    ({ Action = "*", Resource = "*" }) => matches(Action, action, "i") && matches(Resource, resource),
  );
  return (
    applying.every(({ Effect }) => Effect === "Allow") &&
    applying.some(({ Action, Resource, Condition }) => Action && Resource && conditionHolds(Condition, context))
  );
}
