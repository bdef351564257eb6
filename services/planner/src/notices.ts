import {
  appendEvents,
  type FleetPorts,
  hasNotices,
  keepHistory,
  readManifest,
  recordAudit,
  retryManifest,
  writeManifest,
} from "@muster/fleet";
import type { AuditEntry, EventType, HistoryEntry, Message, RolloutNotice } from "@muster/model";
import { done, later, type Outcome } from "@muster/ports";

const STALE_READ_MS = 200;
const BATCH = 100;

const OWN_ACTIONS: Partial<Record<EventType, [action: string, done: (stage: number) => string]>> = {
  "muster.rollout.stageOpened.v1": ["openStage", (stage) => `Opened stage ${stage} of`],
  "muster.rollout.halted.v1": ["haltRollout", () => "Halted"],
  "muster.rollout.rolledBack.v1": ["rollbackRollout", () => "Rolled back"],
  "muster.rollout.completed.v1": ["completeRollout", () => "Completed"],
};

/** Copies what waits in the manifest to where it is kept, and only then takes it out. */
export async function publishNotices(ports: FleetPorts, { revision = 0 }: Message): Promise<Outcome> {
  const { store } = ports;
  const { manifest } = await readManifest(store);
  if (manifest.revision < revision) return later(STALE_READ_MS);
  if (!hasNotices(manifest)) return done;

  const past = manifest.past?.slice(0, BATCH) ?? [];
  const notices = manifest.notices?.slice(0, BATCH) ?? [];
  await Promise.all(past.map((entry) => keepHistory(store, entry)));
  await Promise.all(notices.flatMap(auditOf).map((entry) => recordAudit(store, entry)));
  await appendEvents(ports, notices);

  const isKept = (entry: HistoryEntry) =>
    past.some(({ profile, revision }) => profile === entry.profile && revision === entry.revision);
  return retryManifest(async () => {
    const { manifest: latest, etag } = await readManifest(store);
    const rest = {
      ...latest,
      past: latest.past?.filter((entry) => !isKept(entry)),
      notices: latest.notices?.filter(({ id }) => !notices.some((sent) => sent.id === id)),
    };
    await writeManifest(store, rest, etag);
    return hasNotices(rest) ? later(0) : done;
  });
}

/** What an operator does is audited by the API. */
function auditOf({ id, at, profile, fact: { type, data }, own }: RolloutNotice): AuditEntry[] {
  const [action, done] = OWN_ACTIONS[type] ?? [];
  if (!own || !action || !done || !("stage" in data)) return [];

  const summary = `${done(data.stage)} revision ${data.revision} of ${profile}${data.reason ? `: ${data.reason}` : ""}`;
  const time = new Date(at).toISOString();
  return [{ id, time, who: "muster", action, subjects: [`profiles/${profile}`], summary, outcome: "done" }];
}
