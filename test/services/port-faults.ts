import { ThrottledError } from "@muster/ports";

export function random(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

export const seeds = (count) =>
  Array.from({ length: Number(process.env.MUSTER_SEEDS ?? count) }, (_, i) => i + 1);

/** Runs `work` while port calls fail, lag and repeat, events are lost, and the clock races. */
export async function withFaults(fleet, chance, work) {
  fleet.faults.around = async (name, _args, call) => {
    const roll = chance();
    if (roll < 0.03) throw new Error("failed before the call");
    if (roll < 0.06) throw new ThrottledError("throttled", 2);
    if (roll < 0.12 && name === "queues.send") return undefined;
    if (roll < 0.2) await new Promise((resolve) => setTimeout(resolve, chance() * 15));
    const result = await call();
    if (roll > 0.97) throw new Error("failed after the call");
    if (roll > 0.9 && name === "queues.send") await call();
    return result;
  };
  fleet.faults.events = (batch) =>
    chance() < 0.1 ? [...batch, ...batch] : batch.filter(() => chance() > 0.05);

  const pump = setInterval(() => void fleet.skip(45_000), 40);
  try {
    await work();
  } finally {
    clearInterval(pump);
  }

  fleet.faults.around = (_name, _args, call) => call();
  fleet.faults.events = (batch) => batch;
}
