// The planner decides which profiles each device has, carries an apply to the devices it concerns,
// stage by stage, and dry-runs one.
import { handleDevice, NOTICES_KEY, profileReader, yieldingToThrottle } from "@muster/fleet";
import type { QueueHandler } from "@muster/ports";
import { type DryRunPorts, dryRunPage } from "./dry-run.ts";
import { fanOutPage } from "./fan-out.ts";
import { gateTurn } from "./gate.ts";
import { publishNotices } from "./notices.ts";
import type { PacedPorts } from "./pace.ts";
import { devicePlanner } from "./plan-device.ts";

export function planner(
  ports: PacedPorts & DryRunPorts,
): Record<"plan" | "fanout" | "dryrun" | "rollouts", QueueHandler> {
  const profiles = profileReader(ports.store);
  const plan = devicePlanner(ports, profiles);

  return {
    plan: (messages) =>
      messages.map((message) => handleDevice(ports, "plan", message, (stored) => plan(stored, 0))),
    fanout: (messages) =>
      messages.map((message) => yieldingToThrottle(() => fanOutPage(ports, profiles, plan, message))),
    rollouts: (messages) =>
      messages.map((message) =>
        yieldingToThrottle(() =>
          message.key === NOTICES_KEY
            ? publishNotices(ports, message)
            : gateTurn(ports, profiles, plan, message),
        ),
      ),
    dryrun: (messages) => messages.map(({ key }) => yieldingToThrottle(() => dryRunPage(ports, key))),
  };
}
