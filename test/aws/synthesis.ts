/** Templates to make assertions on. */

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Template } from "aws-cdk-lib/assertions";
import { expect } from "vitest";
import { buildApp } from "../../infra/app.ts";
import { atEnd } from "../support/cleanup.ts";

/** Bundling is slow, so only setup.ts does it, and bundles.test.ts looks at the result. */
async function emptyBundles(_, outdir) {
  const folder = join(outdir, "empty");
  mkdirSync(folder);
  writeFileSync(join(folder, "index.mjs"), "");
  const entries = FUNCTIONS.map((name) => name.toLowerCase());
  return Object.fromEntries(entries.map((entry) => [entry, { entry, folder, hash: entry, architecture: "arm64" }]));
}

export async function synthesise(settings) {
  const outdir = mkdtempSync(join(tmpdir(), "firn-template-"));
  atEnd(() => rmSync(outdir, { recursive: true, force: true }));
  const app = await buildApp(settings, outdir, emptyBundles);
  const { stacks } = app.synth();
  const [stack, mirror] = [false, true].map((second) => stacks.find(({ id }) => id.endsWith("-mirror") === second));
  const template = Template.fromJSON(stack.template);
  const all = (type) => Object.entries(template.findResources(`AWS::${type}`)).map(([id, rest]) => ({ id, ...rest }));
  const one = (type, prefix = "") => {
    const found = all(type).filter(({ id }) => id.startsWith(prefix));
    expect(found, `${type} ${prefix}`).toHaveLength(1);
    return found[0];
  };
  /** Each "action resource" that a function may do, with the bucket written as "bucket". */
  function rights(name) {
    const role = one("Lambda::Function", name).Properties.Role["Fn::GetAtt"][0];
    const policies = all("IAM::Policy").filter(({ Properties }) => Properties.Roles.some(({ Ref }) => Ref === role));
    return policies
      .flatMap(({ Properties }) => Properties.PolicyDocument.Statement)
      .flatMap(({ Action, Resource }) =>
        [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${text(resource)}`)),
      )
      .map((right) => right.replace(/<Bucket\w+\.Arn>/, "bucket"));
  }

  const dockerImages = stack.dependencies.flatMap(({ contents }) => Object.keys(contents?.dockerImages ?? {}));
  return { app, dockerImages, stack, mirror, template, all, one, rights };
}

let withNoSettings;

/** Made once for the files that share a process. Its folder is gone after the first, so read only what is in memory. */
export function defaultStack() {
  withNoSettings ??= synthesise({});
  return withNoSettings;
}

/** A template's value as text, with each reference as <Id> or <Id.Attribute>. */
export function text(value) {
  if (typeof value === "string") return value;
  if (value["Fn::Join"]) return value["Fn::Join"][1].map(text).join(value["Fn::Join"][0]);
  return `<${value.Ref ?? value["Fn::GetAtt"].join(".")}>`;
}

export const FUNCTIONS = ["Api", "Search", "Worker", "Sweep"];
export const containing = (item) => expect.arrayContaining([expect.objectContaining(item)]);
