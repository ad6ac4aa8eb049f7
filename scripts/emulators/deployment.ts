/** A synthesised stack, running on this machine: its storage in the emulators and its bundles on Lambda's Node. */

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { ACCOUNT, type Endpoints, REGION } from "./account.ts";
import { EventSource, type Mapping } from "./event-source.ts";
import { type Route, routesOf, serveHttpApi } from "./http-api.ts";
import { statementsOf } from "./iam-policy.ts";
import { LocalFunction } from "./lambda.ts";
import { listen } from "./loopback.ts";
import { createResources } from "./resources.ts";
import { type Call, startRoleEndpoint } from "./role-endpoint.ts";
import { Stack, type Template } from "./template.ts";
import { LAMBDA_RUNTIME } from "./tools.ts";

export interface Platform {
  endpoints: Endpoints;
  /** CDK's output folder. */
  assembly: string;
  node: string;
}

interface FunctionProperties {
  Runtime: string;
  Handler: string;
  Role: string;
  Timeout?: number;
  MemorySize?: number;
  Environment?: { Variables: Record<string, string> };
}

interface Rule {
  State?: string;
  Targets: { Arn: string; Input?: string }[];
}

interface DeployedFunction {
  lambda: LocalFunction;
  /** Its AWS_ENDPOINT_URL. */
  endpoint: string;
  calls: Call[];
  close(): void;
}

export interface Deployment {
  url: string;
  stack: Stack;
  /** By logical id. */
  functions: Map<string, DeployedFunction>;
  sources: EventSource[];
  /** Runs the targets of an EventBridge rule to their end. No rule fires by itself. */
  fire(ruleId: string, event?: object): Promise<void>;
  /** The calls that a function's policy did not allow. */
  refusals(): string[];
  stop(): void;
}

async function deployFunction(stack: Stack, id: string, platform: Platform): Promise<DeployedFunction> {
  const {
    Runtime,
    Handler,
    Role,
    Timeout = 3,
    MemorySize = 128,
    Environment,
  } = stack.properties<FunctionProperties>(id);
  if (Runtime !== LAMBDA_RUNTIME) throw new Error(`${id} asks for ${Runtime}, but tools.ts has ${LAMBDA_RUNTIME}.`);
  const asset = stack.template.Resources[id]?.Metadata?.["aws:asset:path"];
  if (typeof asset !== "string") throw new Error(`${id} has no asset metadata that leads to its bundle.`);
  const role = await startRoleEndpoint(platform.endpoints, statementsOf(stack, Role));
  // The SDK may take a queue's URL for the endpoint, and would then go round the policy.
  const variables = Object.entries(Environment?.Variables ?? {}).map(([name, value]) => [
    name,
    value.replaceAll(platform.endpoints.localstack, role.url),
  ]);
  const lambda = new LocalFunction({
    name: id,
    node: platform.node,
    code: join(platform.assembly, asset),
    handler: Handler,
    timeoutMs: Timeout * 1000,
    environment: {
      ...Object.fromEntries(variables),
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(MemorySize),
      AWS_ENDPOINT_URL: role.url,
      NODE_COMPILE_CACHE: join(platform.assembly, "compile-cache"),
    },
  });
  return {
    lambda,
    endpoint: role.url,
    calls: role.calls,
    close() {
      lambda.stop();
      role.close();
    },
  };
}

export async function deploy(template: Template, platform: Platform): Promise<Deployment> {
  const stack = new Stack(template);
  const routes: Route[] = [];
  const api = await listen((request, response) => serveHttpApi(routes, request, response));
  await createResources(stack, platform.endpoints, api.url);
  const functions = new Map<string, DeployedFunction>();
  for (const id of stack.idsOf("AWS::Lambda::Function")) functions.set(id, await deployFunction(stack, id, platform));

  function named(nameOrArn: string): DeployedFunction {
    const found = [...functions].find(([id]) => [id, stack.attribute(id, "Arn")].includes(nameOrArn));
    if (!found) throw new Error(`The template has no function ${nameOrArn}.`);
    return found[1];
  }

  function invokedBy(principal: string, arn: string): LocalFunction {
    const permitted = stack
      .all<{ Principal: string; FunctionName: string }>("AWS::Lambda::Permission", "Principal", "FunctionName")
      .some(({ Principal, FunctionName }) => Principal === principal && named(FunctionName) === named(arn));
    if (!permitted) throw new Error(`The template does not let ${principal} invoke ${arn}.`);
    return named(arn).lambda;
  }

  routes.push(...routesOf(stack, invokedBy));
  const sources = stack.all<Mapping>("AWS::Lambda::EventSourceMapping").map((mapping) => {
    const { lambda, endpoint } = named(mapping.FunctionName);
    const queue = [...stack.attributes.values()].find(({ Arn }) => Arn === mapping.EventSourceArn);
    if (!queue?.QueueUrl) throw new Error(`${mapping.id} does not read one of the template's queues.`);
    return new EventSource(mapping, lambda, { localstack: endpoint, moto: endpoint }, queue.QueueUrl);
  });

  return {
    url: api.url,
    stack,
    functions,
    sources,
    async fire(ruleId, event = { source: "aws.events", "detail-type": "Scheduled Event", detail: {} }) {
      const { State, Targets } = stack.properties<Rule>(ruleId);
      if (State === "DISABLED") throw new Error(`${ruleId} is disabled.`);
      const whole = { version: "0", id: randomUUID(), account: ACCOUNT, region: REGION, time: new Date(), ...event };
      for (const { Arn, Input } of Targets) {
        await invokedBy("events.amazonaws.com", Arn).invoke(Input ? JSON.parse(Input) : whole);
      }
    },
    refusals() {
      const lines = [...functions].flatMap(([id, { calls }]) =>
        calls.filter(({ allowed }) => !allowed).map(({ action, resource }) => `${id}: ${action} on ${resource}`),
      );
      return [...new Set(lines)];
    },
    stop() {
      for (const source of sources) source.stop();
      for (const deployed of functions.values()) deployed.close();
      api.close();
    },
  };
}
