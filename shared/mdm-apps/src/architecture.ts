import { type Facts, factTest } from "@muster/model";

export interface Processor {
  name: string;
  runs: string[];
}

const INTEL = ["x86", "x64"];
const ARM_64 = ["arm64", "arm", "x86", "x86a64"];

// Numbers are those of Windows' SYSTEM_INFO. The DDF promises only "x86" or "arm", which leaves the width open.
const PROCESSORS = new Map<string, Processor>([
  ["0", { name: "x86", runs: ["x86"] }],
  ["5", { name: "arm", runs: ["arm"] }],
  ["9", { name: "x64", runs: INTEL }],
  ["12", { name: "arm64", runs: ARM_64 }],
  ["x86", { name: "x86 or x64", runs: INTEL }],
]);

const isWindows10 = factTest("build", "<22000");

/** Undefined when the device's answer rules nothing out. Windows then has the last word. */
export function processorOf(reported: string | undefined, facts: Facts): Processor | undefined {
  const processor = PROCESSORS.get(reported?.toLowerCase() ?? "");
  if (processor?.runs !== ARM_64) return processor;

  // Windows 11 on Arm emulates x64 too.
  const emulates = typeof isWindows10 === "string" || !isWindows10(facts);
  return emulates ? { ...processor, runs: [...ARM_64, "x64"] } : processor;
}

export const canRun = (processor: Processor | undefined, architecture: string): boolean =>
  !processor || architecture === "neutral" || processor.runs.includes(architecture);
