import { CAPTURE_COLLECTOR, type CollectorHold, type LogRequest, type TwinLogPhase } from "@muster/model";
import { isStamped } from "./file-names.ts";
import { advance, fail, type Move, type Phase, shift } from "./moves.ts";
import type { KnownCollector, Scene } from "./scene.ts";
import { firstAsk } from "./upload.ts";

/** The phases that wait for the collectors' handler, which writes the twin, or for the clock. */
export type HoldPhase = Phase<"clearing" | "starting" | "tracing" | "stopping">;

export const isHoldPhase = (phase: TwinLogPhase): phase is HoldPhase =>
  phase.name === "clearing" ||
  phase.name === "starting" ||
  phase.name === "tracing" ||
  phase.name === "stopping";

export const collectorOf = (request: LogRequest, scene: Scene): KnownCollector =>
  scene.collector(request.type === "collectLogs" ? request.collector : CAPTURE_COLLECTOR);

/** A session that still runs would keep its events and its size limit. */
export const beginCapture = (scene: Scene): Move =>
  shift({ name: scene.collector(CAPTURE_COLLECTOR).running ? "clearing" : "starting" });

export function holdFor(
  phase: TwinLogPhase,
  request: LogRequest,
  present: CollectorHold | undefined,
  scene: Scene,
): CollectorHold | undefined {
  if (!isHoldPhase(phase)) return guardsFile(phase, request) ? present : undefined;

  const started = phase.name === "starting" || phase.name === "tracing";
  if (present?.started === started) return present;

  const settings = request.type === "captureLogs" ? { ...request.settings, started } : undefined;
  return { name: collectorOf(request, scene).name, started, settings, since: scene.now };
}

/** A collector that always writes one file stays stopped until that is deleted, or a newer trace could be lost. */
function guardsFile(phase: TwinLogPhase, request: LogRequest): boolean {
  if (request.type !== "collectLogs" || !request.delete) return false;

  const fileName = phase.name === "deleting" ? phase.names[0] : "fileName" in phase && phase.fileName;
  return typeof fileName === "string" && !isStamped(fileName);
}

/** Undefined while there is nothing to do but wait. */
export function whileHeld(phase: HoldPhase, request: LogRequest, scene: Scene): Move | undefined {
  const { name } = collectorOf(request, scene);
  const capture = request.type === "captureLogs" ? request : undefined;

  if (phase.name === "tracing") {
    if (!capture || scene.now < phase.until) return undefined;
    const { logFileFolder: folder, logFileName: fileName } = capture.settings;
    return advance({ name: "stopping", folder, fileName });
  }

  const held = scene.holdState(name);
  if (held.state === "pending") return undefined;
  if (held.state === "failed") {
    return fail(
      `could not ${phase.name === "starting" ? "start" : "stop"} collector ${name}: ${held.reason}`,
    );
  }

  if (phase.name === "clearing") return advance({ name: "starting" });
  if (phase.name === "starting") {
    return advance({ name: "tracing", until: scene.now + (capture?.seconds ?? 0) * 1000 });
  }

  const { folder, fileName, earlier } = phase;
  return advance(
    fileName === undefined ? { name: "choosing", folder, earlier } : firstAsk({ folder, fileName }),
  );
}
