import { type Duration, Validations } from "aws-cdk-lib";
import { AccessLogFormat } from "aws-cdk-lib/aws-apigateway";
import {
  type DomainName,
  HttpApi,
  HttpMethod,
  HttpRoute,
  HttpRouteKey,
  LogGroupLogDestination,
} from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import { LogGroup } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import type { StackSettings } from "../settings.ts";
import { CustomDomain } from "./custom-domain.ts";

/** The routes that need DuckDB, and so go to the search function. `{proxy+}` is everything below a path. */
const SEARCH_PATHS = ["/v1/searches", "/v1/searches/{proxy+}", "/search"];

const ACCESS_LOG = {
  requestId: "$context.requestId",
  time: "$context.requestTime",
  ip: "$context.identity.sourceIp",
  method: "$context.httpMethod",
  path: "$context.path",
  status: "$context.status",
  milliseconds: "$context.responseLatency",
  integrationError: "$context.integrationErrorMessage",
};

/** The HTTP API. It is made before its routes, so that the functions behind it can be told its address. */
export class Gateway extends Construct {
  readonly api: HttpApi;
  readonly domain?: DomainName;
  /** An origin: no final slash. */
  readonly url: string;

  constructor(scope: Construct, id: string, settings: StackSettings) {
    super(scope, id);
    const { domainName } = settings;
    this.api = new HttpApi(this, "HttpApi", { apiName: settings.stackName, createDefaultStage: false });
    if (domainName) this.domain = new CustomDomain(this, "Domain", { ...settings, domainName }).name;
    this.url = domainName ? `https://${domainName}` : this.api.apiEndpoint;
    this.api.addStage("Stage", {
      stageName: "$default",
      autoDeploy: true,
      throttle: { rateLimit: settings.apiRateLimit, burstLimit: settings.apiBurstLimit },
      domainMapping: this.domain && { domainName: this.domain },
      accessLogSettings: {
        destination: new LogGroupLogDestination(new LogGroup(this, "Logs", { retention: settings.logRetentionDays })),
        format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
      },
    });
  }

  /** Sends SEARCH_PATHS to the search function, and all else to the API's. */
  serve({ api, search }: Record<"api" | "search", IFunction>, timeout: Duration): void {
    this.#route("Route", HttpRouteKey.DEFAULT, new HttpLambdaIntegration("Proxy", api, { timeout }));
    const searching = new HttpLambdaIntegration("Search", search, { timeout });
    for (const path of SEARCH_PATHS)
      this.#route(`Route ${path.replaceAll("/", " ")}`, HttpRouteKey.with(path, HttpMethod.ANY), searching);
  }

  #route(id: string, routeKey: HttpRouteKey, integration: HttpLambdaIntegration): void {
    const route = new HttpRoute(this, id, { httpApi: this.api, routeKey, integration });
    Validations.of(route).acknowledge({
      id: "AwsSolutions-APIG4",
      reason: "The service checks each request's token itself, in the same way on every back end.",
    });
  }
}
