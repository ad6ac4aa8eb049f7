/** The rig's API and workers as actors that can die or stall, on stores and a queue that can fail. */

import assert from "node:assert/strict";
import { getJob, OPEN_JOBS } from "../../functions/core/jobs/job.ts";
import { sweep } from "../../functions/core/jobs/sweep.ts";
import { handleMessage } from "../../functions/core/jobs/worker.ts";
import { openDatabase } from "../../functions/stores/duckdb/open.ts";
import { queryRows } from "../../functions/stores/rows.ts";
import type { Table } from "../../functions/stores/table.ts";
import { FirnError } from "../../shared/errors.ts";
import { seededBytes } from "../support/bytes.ts";
import { intercepted, type Rig } from "../support/rig.ts";
import { tempFolder } from "../support/temp.ts";
import type { Event, Faults, Placed } from "./faults.ts";

const READS = /^(get|query|head|read.*|list.*|sign.*)$/;
const STREAMS = /^(read|readEvenIfCold|list|listMultiparts)$/;
const STORES = ["objects", "table", "queue"];
/** Long enough for the requests under way to meet their death, and shorter than a client's first retry. */
const RESTART_MS = 30;

type Message = Rig["messages"][number];

interface Actor {
  role: "api" | "worker";
  deadUntil: number;
  job?: number;
  /** While it is stalled. */
  asleep?: Promise<void>;
  onStall?(): void;
}

interface Sleeper {
  fault: Placed;
  where: string;
  job: number;
  step: number;
  /** Writes by others that are still to pass, once its lease has been taken. */
  writes: number;
  wake(): void;
}

const placeOf = ({ method, args: [first] }) => {
  const item = Array.isArray(first) ? (first[0]?.put ?? first[0]?.delete ?? first[0]?.check ?? first[0]) : first;
  return `${method} ${item?.key ?? item?.pk ?? item}`;
};

export class Backstage {
  readonly #rig: Rig;
  readonly #faults: Faults;
  readonly #stores;
  readonly #steps: Promise<unknown>[] = [];
  readonly #sleepers = new Set<Sleeper>();
  /** The messages that workers have taken and not finished with. */
  readonly #taken = new Set<Message>();
  #fullFor = 0;
  #unswept = 0;

  constructor(rig: Rig, faults: Faults) {
    this.#rig = rig;
    this.#faults = faults;
    this.#stores = { ...rig.service };
    Object.assign(rig.service, this.#storesOf({ role: "api", deadUntil: 0 }));
  }

  /** Delivers the messages that are due, one at a time. A step that stalls is left behind. */
  async work(most = 1000): Promise<number> {
    const { messages, service } = this.#rig;
    for (let count = 0; ; count++) {
      const at = messages.findIndex(({ dueAt }) => dueAt <= service.now());
      if (at < 0 || count === most) return count;
      const [message] = messages.splice(at, 1);
      const { body } = message;
      this.#taken.add(message);
      await new Promise<void>((onStall) => {
        const actor: Actor = { role: "worker", deadUntil: 0, job: JSON.parse(body).job, onStall };
        const step = handleMessage({ ...service, ...this.#storesOf(actor) }, body, () => this.#rig.stepMs);
        this.#steps.push(
          step
            .catch(() => messages.push({ body, dueAt: service.now() + 60_000 }))
            .then(() => {
              this.#taken.delete(message);
              onStall();
            }),
        );
      });
    }
  }

  /** Does what is due, or else lets time pass: to the next message, or for a minute and a sweep. */
  async advance() {
    if ((await this.work()) > 0) return;
    const { messages, service } = this.#rig;
    const seconds = (Math.min(...messages.map(({ dueAt }) => dueAt)) - service.now()) / 1000;
    this.#rig.skip(Math.max(Math.min(seconds, 60), 1));
    // A job that polls keeps messages coming, and must not keep the sweep away.
    this.#unswept += Math.max(seconds, 1);
    if (seconds > 20 || this.#unswept > 60) {
      this.#unswept = 0;
      await sweep(service);
    }
    await this.work();
  }

  /** What a copy of a real queue would hold now. */
  queued(): Message[] {
    return [...this.#taken, ...this.#rig.messages];
  }

  useTable(table: Table) {
    this.#stores.table = table;
  }

  /** Lets stalled workers go on, and then every job end. */
  async settle() {
    const open = () => queryRows(this.#stores.table, OPEN_JOBS);
    for (let round = 0; this.#sleepers.size > 0 || (await open()).length > 0; round++) {
      assert(round < 100, "Jobs do not end.");
      await this.advance();
      await this.#wakeSleepers({ all: true });
      if (this.#sleepers.size === 0) await Promise.all(this.#steps);
    }
    await Promise.all(this.#steps);
  }

  #storesOf(actor: Actor) {
    const intercept = (call) => (STREAMS.test(call.method) ? this.#stream(actor, call) : this.#call(actor, call));
    return Object.fromEntries(STORES.map((name) => [name, intercepted(this.#stores[name], intercept)]));
  }

  async *#stream(actor: Actor, call) {
    yield* await this.#call(actor, call);
  }

  async #call(actor: Actor, call) {
    await actor.asleep;
    if (Date.now() < actor.deadUntil && (actor.role === "worker" || this.#faults.armed)) throw new Error("killed");
    if (READS.test(call.method)) return this.#strike(actor, call, this.#faults.due("call"));
    if (!actor.asleep) await this.#wakeSleepers({ all: false });
    if (this.#faults.armed && this.#fullFor-- > 0) throw new FirnError("disk-full", "The disk is full.");
    const events: Event[] = ["call", "write", `${actor.role} write`];
    if (call.method === "send") events.push("message");
    if (call.method === "completeMultipart" && call.args[0].key.includes("/volumes/")) events.push("join");
    return this.#strike(actor, call, this.#faults.due(...events));
  }

  async #strike(actor: Actor, call, fault: Placed | undefined) {
    if (!fault) return call.real();
    const where = `${actor.role}, ${placeOf(call)}`;
    if (fault.kind === "worker stalled") return this.#stall(actor, call, fault, where);
    if (fault.kind === "stored part corrupt") await this.#rot(call.args[0], fault, where);
    else this.#faults.fire(fault, where);
    switch (fault.kind) {
      case "server killed":
      case "worker killed":
        if (fault.late) await call.real();
        actor.deadUntil = actor.role === "api" ? Date.now() + RESTART_MS : Infinity;
        throw new Error("killed");
      case "store's answer lost":
        await call.real();
        throw new FirnError("unavailable", "The store did not answer.");
      case "store fails":
        throw new FirnError("unavailable", "The store failed.");
      case "disk full":
        this.#fullFor = fault.amount % 4;
        throw new FirnError("disk-full", "The disk is full.");
      case "message lost":
        return undefined;
      case "message twice":
        await call.real(call.args[0], fault.late ? fault.amount % 60 : call.args[1]);
    }
    return call.real();
  }

  /** Damage that the store's own checksums do not see, so that only reading back can. */
  async #rot(multipart, fault: Placed, where: string) {
    const { objects } = this.#rig.stores;
    const part = (await objects.listParts(multipart).catch(() => [])).at(-1);
    if (!part) return;
    await objects.putPart(multipart, part.number, seededBytes(part.size, fault.amount));
    this.#faults.fire(fault, where);
  }

  async #stall(actor: Actor, call, fault: Placed, where: string) {
    const { steps } = await this.#progressOf(actor.job);
    const result = fault.late ? await call.real() : undefined;
    const writes = fault.amount % 2 ? fault.amount % 30 : Infinity;
    actor.asleep = new Promise((wake) =>
      this.#sleepers.add({ fault, where, job: actor.job, step: steps, writes, wake }),
    );
    // Those who go on are other machines, which do not wait for this one's search engine.
    this.#rig.service.database = openDatabase(tempFolder(), 256);
    actor.onStall();
    await actor.asleep;
    return fault.late ? result : call.real();
  }

  /** The row of a transient job is dropped when it ends. */
  async #progressOf(job: number) {
    return (await getJob(this.#stores.table, job)) ?? { steps: 0, state: "done" };
  }

  /** A stall counts only if the lease was taken. With `all`, none waits for more writes. */
  async #wakeSleepers({ all }) {
    for (const sleeper of this.#sleepers) {
      const { steps, state } = await this.#progressOf(sleeper.job);
      const taken = steps > sleeper.step;
      if (taken) sleeper.writes--;
      const wakes = all ? taken || state !== "running" : taken && sleeper.writes < 0;
      if (!wakes || !this.#sleepers.delete(sleeper)) continue;
      if (taken) this.#faults.fire(sleeper.fault, sleeper.where);
      sleeper.wake();
    }
  }
}
