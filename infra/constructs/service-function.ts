import { type Duration, Validations } from "aws-cdk-lib";
import { Rule, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction } from "aws-cdk-lib/aws-events-targets";
import { PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import {
  Architecture,
  Code,
  type FunctionOptions,
  Function as Lambda,
  LoggingFormat,
  Runtime,
} from "aws-cdk-lib/aws-lambda";
import { LogGroup, type RetentionDays } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import type { Bundle } from "../bundle.ts";

interface Props
  extends Pick<FunctionOptions, "environment" | "memorySize" | "timeout" | "recursiveLoop" | "ephemeralStorageSize"> {
  bundle: Bundle;
  logRetention: RetentionDays;
}

/** A Lambda with its own bundle, log group and role. At first it may only write its logs. */
export class ServiceFunction extends Construct {
  readonly lambda: Lambda;
  readonly role: Role;

  constructor(scope: Construct, id: string, { bundle, logRetention, ...options }: Props) {
    super(scope, id);
    const logGroup = new LogGroup(this, "Logs", { retention: logRetention });
    this.role = new Role(this, "Role", { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
    logGroup.grantWrite(this.role);
    this.lambda = new Lambda(this, "Function", {
      ...options,
      description: `Firn ${bundle.entry}`,
      code: Code.fromAsset(bundle.folder, { assetHash: bundle.hash }),
      handler: "index.handler",
      runtime: Runtime.NODEJS_24_X,
      architecture: bundle.architecture === "arm64" ? Architecture.ARM_64 : Architecture.X86_64,
      role: this.role,
      logGroup,
      loggingFormat: LoggingFormat.JSON,
    });
    Validations.of(this.lambda).acknowledge({
      id: "AwsSolutions-L1",
      reason: "The runtime is pinned to the Node version that the bundles are tested on.",
    });
  }

  allow(actions: string[], resources: string[], conditions?: Record<string, unknown>): void {
    this.role.addToPolicy(new PolicyStatement({ actions, resources, conditions }));
  }

  /** A run that fails is not repeated, since the next one does the same work. */
  runEvery(interval: Duration): void {
    new Rule(this, "Schedule", { schedule: Schedule.rate(interval), targets: [new LambdaFunction(this.lambda)] });
    this.lambda.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: interval });
  }
}
