// The sweep is why nothing depends on one message: it finds undone work and lost events, and starts them again.
import { gatherCauses, reindexDevices, resumeOutlets, sampleCompliance } from "@muster/fleet";
import { type AuditPorts, auditTwins } from "./audit.ts";
import { DEFAULT_LOG_RETENTION_MS } from "./log-retention.ts";
import { expireEvents } from "./old-events.ts";
import { expireLogs, inboxClearing, type LogSweepPorts, paced } from "./old-logs.ts";
import { resumeFanOuts, wakeOverdue } from "./overdue.ts";
import { resumeRollouts } from "./rollouts.ts";

export { LOG_RETENTION_RULE, logRetentionOf, readLogRetention } from "./log-retention.ts";

export const SWEEP_INTERVAL_MS = 30_000;

const INSIGHTS = { samples: sampleCompliance, reindex: reindexDevices, causes: gatherCauses };

/** The parts that a server runs as it starts, so that the first look at the fleet does not wait for a round. */
export const sweepAtStart = (ports: AuditPorts): (() => Promise<void>) => roundOf(ports, INSIGHTS);

/** One round. */
export function sweep(
  ports: AuditPorts & LogSweepPorts,
  logRetentionMs = DEFAULT_LOG_RETENTION_MS,
): () => Promise<void> {
  const parts = {
    overdue: wakeOverdue,
    fanOuts: resumeFanOuts,
    rollouts: resumeRollouts,
    outlets: resumeOutlets,
    audit: auditTwins,
    logs: paced(() => expireLogs(ports, logRetentionMs), ports.now),
    events: paced(() => expireEvents(ports), ports.now),
    inboxes: paced(inboxClearing(ports), ports.now),
    ...INSIGHTS,
  };
  return roundOf(ports, parts);
}

/** A part that fails is logged, does not stop the others, and is tried again in the next round. */
function roundOf<P extends AuditPorts>(ports: P, parts: Record<string, (ports: P) => Promise<number>>) {
  return async () => {
    for (const [part, run] of Object.entries(parts)) {
      try {
        const found = await run(ports);
        if (found > 0) ports.log.debug({ part, found }, "the sweep found work");
      } catch (err) {
        ports.log.warn({ part, err }, "a part of the sweep failed");
      }
    }
  };
}
