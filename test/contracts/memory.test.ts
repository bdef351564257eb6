// The fault simulation's ports must behave as the real ones do, or what it finds means nothing.
import { MemoryChangeStream } from "../faults/memory/change-stream.ts";
import { MemoryHub } from "../faults/memory/hub.ts";
import { MemoryQueues } from "../faults/memory/queues.ts";
import { MemoryStore } from "../faults/memory/store.ts";
import { changeStreamContract } from "./change-stream.contract.ts";
import { hubContract } from "./hub.contract.ts";
import { queuesContract } from "./queues.contract.ts";
import { storeContract } from "./store.contract.ts";

const timing = { lockMs: 1500, redeliveryMs: 1 };
const close = async () => {};

async function openHub() {
  const changes = new MemoryChangeStream(timing);
  const hub = new MemoryHub((event) => changes.append(event));
  return { hub, changes, connect: hub.connect.bind(hub), shortestTimeoutSeconds: 0.05, close };
}

storeContract("memory", async () => ({ store: new MemoryStore(), close }));
queuesContract("memory", async () => ({ queues: new MemoryQueues(timing), lockMs: timing.lockMs, close }));
hubContract("memory", openHub);
changeStreamContract("memory", openHub);
