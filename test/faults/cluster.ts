import { adminToken, api } from "@muster/api";
import type { MdmFetch } from "@muster/edge";
import { type Log, messageOf, noTracer, silentLog } from "@muster/ports";
import { mdmServices, readMdmSettings } from "../../services/cli/src/host/mdm.ts";
import { runServices } from "../../services/cli/src/host/services.ts";
import type { Backend } from "./backend.ts";
import { contendedHub, contendedStore, lossyQueues } from "./meddling.ts";
import type { Trace } from "./trace.ts";
import type { Weather } from "./weather.ts";
import { Wire } from "./wire.ts";

export const ORIGIN = "https://muster.test";
const TOKEN = "token";
const authenticate = adminToken(TOKEN);

interface Instance {
  api(request: Request): Promise<Response>;
  mdm: MdmFetch;
  /** Rejects when it dies. */
  lifetime: Promise<never>;
  kill(): void;
}

/** Servers that each run every service on one back end, and are started again when they crash. */
export class Cluster {
  readonly #running = new Set<Instance>();
  /** An API that meets no fault and takes no time, so what it says in a row is of one moment. */
  readonly #inspector: (request: Request) => Promise<Response>;
  #started = 0;

  constructor(
    readonly backend: Backend,
    readonly weather: Weather,
    readonly trace: Trace,
  ) {
    this.#inspector = api({ ...backend, log: silentLog, tracer: noTracer, now: Date.now }, { authenticate });
  }

  start(): void {
    const { backend, weather, trace } = this;
    const wire = new Wire(`server${++this.#started}`, weather, trace, () => {
      if (wire.dead) return;
      instance.kill();
      setTimeout(() => this.start(), weather.chance.duration(20_000));
    });

    const queues = lossyQueues(backend, weather);
    const ports = {
      store: wire.carry("store", contendedStore(backend, weather)),
      queues: wire.carry("queues", queues),
      hub: wire.carry("hub", contendedHub(backend, weather)),
      packages: wire.carry("packages", backend.packages),
      uploads: wire.carry("uploads", backend.uploads),
      secrets: wire.carry("secrets", backend.secrets),
      log: logTo(trace, wire.name),
      tracer: noTracer,
      now: Date.now,
    };
    const mdm = mdmServices(ports, readMdmSettings({}), { enrollment: () => ORIGIN, gateway: () => ORIGIN });
    const services = runServices(ports, { queues, changes: backend.changes }, { mdm: mdm.mdm });

    const death = new AbortController();
    let handle: Instance["api"] | undefined;
    const instance: Instance = {
      api(request) {
        handle ??= api(ports, { authenticate });
        return handle(request);
      },
      mdm: mdm.fetch,
      lifetime: new Promise((_, reject) => {
        death.signal.onabort = () => reject(new Error("the connection was reset"));
      }),
      kill: () => {
        wire.dead = true;
        this.#running.delete(instance);
        // It takes nothing more. What it has in hand is never settled.
        void services.close();
        death.abort();
      },
    };
    instance.lifetime.catch(() => {});
    this.#running.add(instance);
  }

  stop(): void {
    for (const instance of this.#running) instance.kill();
  }

  /** An operator's request. It rejects when the reply never comes. */
  call(method: string, path: string, body?: unknown): Promise<Response> {
    return this.#reach((instance) => instance.api(apiRequest(method, path, body)));
  }

  fromDevice(url: string, init: RequestInit, certificate: Buffer | undefined): Promise<Response> {
    return this.#reach(async (instance) => instance.mdm(new Request(url, init), { certificate }));
  }

  /** Undefined for a 404. */
  async inspect<T>(schema: { parse(value: unknown): T }, path: string): Promise<T | undefined> {
    const response = await this.#inspector(apiRequest("GET", path));
    if (response.status === 404) return undefined;
    if (!response.ok) throw new Error(`GET ${path} answered ${response.status}: ${await response.text()}`);
    return schema.parse(await response.json());
  }

  async #reach(send: (instance: Instance) => Promise<Response>): Promise<Response> {
    if (this.#running.size === 0) throw new Error("the connection was refused");

    const instance = this.weather.chance.pick([...this.#running]);
    const response = await Promise.race([send(instance), instance.lifetime]);
    if (this.weather.strikes("loseReply")) throw new Error("the reply was lost");
    return response;
  }
}

function apiRequest(method: string, path: string, body?: unknown): Request {
  const headers = { Authorization: `Bearer ${TOKEN}` };
  return new Request(`${ORIGIN}/v1/${path}`, { method, headers, body: JSON.stringify(body) });
}

function logTo(trace: Trace, name: string): Log {
  const write: Log["warn"] = ({ err, ...fields }, message) =>
    trace.print?.(`${name} logs: ${message} ${JSON.stringify(fields)} ${err ? messageOf(err) : ""}`);
  return { ...silentLog, info: write, warn: write, error: write };
}
