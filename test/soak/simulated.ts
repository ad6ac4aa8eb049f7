/** A run in one process. Workers run only at points that the seed chooses, or while the client waits. */

import assert from "node:assert/strict";
import { nodeTransport } from "../../cli/service/transport.ts";
import { FirnClient } from "../../shared/client/client.ts";
import type { Transport } from "../../shared/client/transport.ts";
import { FirnError, messageOf } from "../../shared/errors.ts";
import { type Exchange, type Fault, isDownload, isPartUpload, startProxy } from "../support/proxy.ts";
import { type Rig, startRig } from "../support/rig.ts";
import { Backstage } from "./backstage.ts";
import type { Dice } from "./dice.ts";
import type { Event, Faults, Placed } from "./faults.ts";
import type { Stage } from "./stage.ts";

/** Moves the service on between its polls, in place of sleeping. */
class DrivingClient extends FirnClient {
  wait: () => Promise<void>;

  override async waitForJob(id: number) {
    for (let round = 0; ; round++) {
      assert(round < 100, `Job ${id} does not end.`);
      await this.wait();
      if (!["queued", "running"].includes((await this.job(id)).state)) return super.waitForJob(id);
    }
  }
}

/** What the proxy does, and how to tell afterwards that it had its effect. */
function spoil(rig: Rig, exchange: Exchange, { kind, amount, late }: Placed): [Fault, hadEffect?: () => boolean] {
  const length = isDownload(exchange) ? /(\d+)-(\d+)/.exec(exchange.headers.range) : undefined;
  const size = length ? length[2] - length[1] + 1 : Number(exchange.headers["content-length"] ?? 0);
  const at = amount % Math.max(size, 1);
  switch (kind) {
    case "connection dropped":
      if (isDownload(exchange)) return [{ response: { cutAfter: at } }];
      return [{ request: { cutAfter: at } }];
    case "answer lost":
      return [{ response: { cutAfter: 0 } }, () => exchange.status !== undefined];
    case "5xx":
      return [{ answer: { status: [500, 502, 503, 504][amount % 4] } }];
    case "throttled":
      return [{ answer: exchange.toStore ? { status: 503, body: "<Code>SlowDown</Code>" } : { status: 429 } }];
    case "URL expired":
      return [{ before: () => rig.skip(3601) }, () => exchange.status === 403];
    case "part corrupt":
      return [{ request: { corruptAt: at } }, () => exchange.requestBytes > at];
    case "download corrupt":
      return [{ response: { corruptAt: at } }, () => exchange.responseBytes > at];
    default:
      return [late ? { response: { cutAfter: 0 } } : { request: { cutAfter: at } }];
  }
}

export interface SimulatedStage extends Stage {
  rig: Rig;
  backstage: Backstage;
  /** A client that does not retry, so that a service which says "try again" costs no time. */
  impatient: FirnClient;
}

export async function simulatedStage(faults: Faults, dice: Dice, { mirror = false } = {}): Promise<SimulatedStage> {
  const rig = await startRig({ recallDelay: 30, mirror });
  if (dice.oneIn(4)) rig.stepMs = 0;
  const backstage = new Backstage(rig, faults);
  const wait = () => backstage.advance();
  const connect = (url: string, transport: Transport, patienceMs = 10_000) =>
    Object.assign(new DrivingClient({ url, token: rig.token, transport, retry: { patienceMs } }), { wait });
  const proxy = await startProxy(rig);
  const effects: (() => void)[] = [];
  let life = { killed: false };

  proxy.decide(async (exchange) => {
    if (faults.armed && dice.oneIn(4)) await backstage.work(1);
    const bytes: Event[] = isPartUpload(exchange) ? ["part"] : isDownload(exchange) ? ["download"] : [];
    const fault = faults.due("request", ...bytes);
    if (!fault) return {};
    if (fault.kind === "client killed") life.killed = true;
    const [spoiled, hadEffect = () => true] = spoil(rig, exchange, fault);
    effects.push(() => hadEffect() && faults.fire(fault, `${exchange.method} ${exchange.path}`));
    return spoiled;
  });

  return {
    client: connect(rig.url, nodeTransport),
    service: rig.service,
    rig,
    backstage,
    impatient: connect(rig.url, nodeTransport, 0),
    async attempt(operation) {
      const own = { killed: false };
      life = own;
      const mortal: Transport = (request) =>
        own.killed ? Promise.reject(new FirnError("internal", "killed")) : nodeTransport(request);
      try {
        await operation.run(connect(proxy.url, mortal), wait);
      } finally {
        for (const note of effects.splice(0)) note();
      }
    },
    settle: () => backstage.settle(),
    async loseTable() {
      await rig.loseTable();
      backstage.useTable(rig.service.table);
    },
    bucket: async () => rig.stores.objects,
    errors: () => rig.errors.map(({ message, error, ...facts }) => `${message}: ${messageOf(error ?? facts.code)}`),
  };
}
