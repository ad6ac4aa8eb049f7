import { App, Validations } from "aws-cdk-lib";
import { AwsSolutionsChecks } from "cdk-nag";
import { bundleHandlers } from "./bundle.ts";
import { MirrorStack } from "./mirror-stack.ts";
import { parseStackSettings } from "./settings.ts";
import { FirnStack } from "./stack.ts";

/** What the `cdk` command turns on by itself, so that the template is the same without it. */
const COMMAND_DEFAULTS = { "aws:cdk:enable-path-metadata": true, "aws:cdk:enable-asset-metadata": true };

/**
 * The app for these settings, given as CDK context. Bad ones throw a FirnError. Its `synth()` writes the template and
 * the bundles to `outdir`, and fails on any cdk-nag finding that has no stated reason. A caller that needs only the
 * template can give a `bundle` that does less.
 */
export async function buildApp(
  context: Record<string, unknown>,
  outdir: string,
  bundle = bundleHandlers,
): Promise<App> {
  const app = new App({
    context: { ...COMMAND_DEFAULTS, ...context },
    outdir,
    autoSynth: false,
    analyticsReporting: false,
    performanceReporting: false,
  });
  const settings = parseStackSettings(app.node.getAllContext());
  const stack = new FirnStack(app, settings, await bundle(settings, outdir));
  if (settings.mirrorRegion) stack.addStackDependency(new MirrorStack(app, settings, settings.mirrorRegion));
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app, { writeSuppressionsToCloudFormation: true }));
  return app;
}
