// The sweep is why nothing depends on one message: it finds undone work and lost events, and starts them again.
import { type AuditPorts, auditTwins } from "./audit.ts";
import { DEFAULT_LOG_RETENTION_MS } from "./log-retention.ts";
import { expireLogs, inboxClearing, type LogSweepPorts, paced } from "./old-logs.ts";
import { resumeFanOuts, wakeOverdue } from "./overdue.ts";
import { resumeRollouts } from "./rollouts.ts";

export { LOG_RETENTION_RULE, logRetentionOf, readLogRetention } from "./log-retention.ts";

export const SWEEP_INTERVAL_MS = 30_000;

/** One round. A part that fails is logged, does not stop the others, and is tried again in the next round. */
export function sweep(
  ports: AuditPorts & LogSweepPorts,
  logRetentionMs = DEFAULT_LOG_RETENTION_MS,
): () => Promise<void> {
  const parts = {
    overdue: wakeOverdue,
    fanOuts: resumeFanOuts,
    rollouts: resumeRollouts,
    audit: auditTwins,
    logs: paced(() => expireLogs(ports, logRetentionMs), ports.now),
    inboxes: paced(inboxClearing(ports), ports.now),
  };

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
