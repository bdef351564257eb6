import { setTimeout as sleep } from "node:timers/promises";
import { allWebhooks, type OutletPorts, onAppend, TOPIC_KEY } from "@muster/fleet";
import type { Consumer } from "@muster/ports";

/** However busy the log is, an outlet gets at most one message in this time. */
const PAUSE_MS = 500;
/** A webhook that another instance has heard of is known here after this long. The sweep serves it meanwhile. */
const LIST_MS = 30_000;

export interface Waker extends Consumer {
  /** Makes a webhook known at once. */
  include(id: string): void;
}

/** Wakes the outlets when the log grows. With none, that costs one query in `LIST_MS`, and no message. */
export function waker({ store, queues, topic, log, now }: OutletPorts): Waker {
  const closing = new AbortController();
  const heardOf = new Set<string>();
  let listed: { ids: string[]; at: number } | undefined;
  let grown = false;
  let running: Promise<void> | undefined;

  async function wake(): Promise<void> {
    if (!listed || now() - listed.at >= LIST_MS) {
      heardOf.clear();
      const enabled = (await allWebhooks(store)).filter((webhook) => webhook.enabled);
      listed = { ids: enabled.map(({ id }) => id), at: now() };
    }
    const keys = new Set([...(topic ? [TOPIC_KEY] : []), ...listed.ids, ...heardOf]);
    await Promise.all([...keys].map((key) => queues.send("outlets", { key })));
  }

  async function run(): Promise<void> {
    while (grown && !closing.signal.aborted) {
      grown = false;
      await wake().catch((err) => log.warn({ err }, "the outlets were not woken; the sweep will wake them"));
      await sleep(PAUSE_MS, undefined, { signal: closing.signal }).catch(() => {});
    }
    running = undefined;
  }

  const stopListening = onAppend(() => {
    grown = true;
    running ??= run();
  });

  return {
    include: (id) => void heardOf.add(id),
    async close() {
      stopListening();
      closing.abort();
      await running;
    },
  };
}
