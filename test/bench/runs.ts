// The runs on twin devices. Each has a process of its own, so that its memory is its own.
import { execFileSync } from "node:child_process";
import { type Latencies, measureLatency } from "./latency.ts";
import { converge } from "./muster.ts";
import { measureReads, type Reads } from "./reads.ts";
import { openRig } from "./rig.ts";
import { bareRollout, musterRollout, type Run } from "./rollout.ts";

/** Steps in one process share one fleet. */
export type Step = "bare" | "rollout" | "counted" | "reads" | "latency";

export interface Measured {
  rollout?: Run & { residentMiB: number };
  reads?: Reads;
  latency?: Latencies;
}

export async function runHere(steps: string[], devices: number): Promise<Measured> {
  const has = (step: Step) => steps.includes(step);
  const rig = await openRig(devices);
  try {
    const measured: Measured = {};
    if (has("bare") || has("rollout") || has("counted")) {
      const run = has("bare") ? await bareRollout(rig) : await musterRollout(rig, has("counted"));
      measured.rollout = { ...run, residentMiB: process.resourceUsage().maxRSS / 1024 };
    } else await converge(rig);

    if (has("reads")) measured.reads = await measureReads(rig);
    if (has("latency")) measured.latency = await measureLatency(rig);
    return measured;
  } finally {
    await rig.close();
  }
}

export function runApart(steps: Step[], devices: number): Measured {
  console.error(`Running ${steps.join(", ")} with ${devices} devices…`);
  const flags = [...steps.flatMap((step) => ["--run", step]), "--devices", String(devices)];
  const args = [...process.argv.slice(1, 2), ...flags];
  return JSON.parse(
    execFileSync(process.execPath, args, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }),
  );
}
