import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launch } from "../processes.ts";
import { AWS_ENVIRONMENT, type Endpoints } from "./account.ts";
import { listen } from "./loopback.ts";
import { besideThis, pythonWith } from "./tools.ts";

function localstackSettings(host: string, folder: string): Record<string, string> {
  return {
    GATEWAY_LISTEN: host,
    LOCALSTACK_HOST: host,
    // Its DynamoDB downloads a jar, and its Lambda needs Docker.
    SERVICES: "s3,sqs,events,sts,secretsmanager",
    S3_SKIP_SIGNATURE_VALIDATION: "0",
    SQS_ENDPOINT_STRATEGY: "path",
    SQS_DISABLE_CLOUDWATCH_METRICS: "1",
    OVERRIDE_IN_DOCKER: "0",
    FILESYSTEM_ROOT: folder,
    XDG_CACHE_HOME: folder,
    TMPDIR: folder,
    DISABLE_EVENTS: "1",
    DNS_ADDRESS: "0",
    SKIP_SSL_CERT_DOWNLOAD: "1",
    LS_LOG: "warn",
    PYTHONUNBUFFERED: "1",
  };
}

/** LocalStack and moto, on loopback. */
export async function startEmulators(): Promise<{ endpoints: Endpoints; stop(): Promise<void> }> {
  const [localstack, moto] = await Promise.all([pythonWith("localstack"), pythonWith("moto")]);
  const folder = await mkdtemp(join(tmpdir(), "firn-localstack-"));
  const free = await Promise.all([listen(async () => undefined), listen(async () => undefined)]);
  const endpoints = { localstack: free[0].url, moto: free[1].url };
  for (const port of free) port.close();
  const servers = [
    launch(localstack, [besideThis("serve-localstack.py")], {
      cwd: folder,
      env: { ...AWS_ENVIRONMENT, ...localstackSettings(new URL(endpoints.localstack).host, folder) },
    }),
    launch(moto, [besideThis("serve-moto.py"), new URL(endpoints.moto).port], { env: AWS_ENVIRONMENT }),
  ];
  const kill = (): Promise<unknown> => Promise.all(servers.map((server) => server.kill()));
  process.once("exit", kill);
  async function stop(): Promise<void> {
    await kill();
    await rm(folder, { recursive: true, force: true });
  }
  try {
    await Promise.all(servers.map((server) => server.printed(/^Ready\.$/m)));
  } catch (error) {
    await stop();
    throw error;
  }
  return { endpoints, stop };
}
