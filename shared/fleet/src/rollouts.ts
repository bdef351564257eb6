import { digest, type Manifest, type Rollout, type StageCounts } from "@muster/model";
import type { Ports, QueueSender, Store } from "@muster/ports";
import { devices } from "./collections.ts";
import { countStates } from "./counts.ts";
import { Term } from "./terms.ts";

/** The key, on the queue `rollouts`, for what waits in the manifest to be published. No profile has this name. */
export const NOTICES_KEY = "*";

export const gateId = (profile: string): string => digest(profile);

/** For each stage opened so far, from the store's index. */
export async function countStages(store: Store, rollout: Rollout): Promise<StageCounts[]> {
  const { profile, revision, policy, stages, restored } = rollout;
  if (restored) return restored.counts;

  if (!policy) {
    const { states } = await countStates(store, (state) => Term.profileState(profile, state));
    const { compliant, pending, failed, conflict } = states;
    return [{ compliant, pending, failed: failed + conflict, offline: 0, notApplicable: 0 }];
  }

  const standings = ["compliant", "pending", "failed", "offline", "notApplicable"] as const;
  return Promise.all(
    stages.map(async (_stage, index) => {
      const tallies = standings.map((each) => Term.standing({ profile, revision, stage: index + 1 }, each));
      const [compliant = 0, pending = 0, failed = 0, offline = 0, notApplicable = 0] = await store.count(
        devices,
        tallies,
      );
      return { compliant, pending, failed, offline, notApplicable };
    }),
  );
}

export const hasNotices = ({ notices = [], past = [] }: Manifest): boolean =>
  notices.length + past.length > 0;

/** Sends the messages that a manifest's latest revision calls for. If one is lost, the sweep makes up for it. */
export async function announce(
  { queues, tracer, log }: Pick<Ports, "tracer" | "log"> & { queues: QueueSender },
  manifest: Manifest,
): Promise<void> {
  const { revision, unfinished, rollouts = [] } = manifest;
  const trace = tracer.current();
  const gates = rollouts.filter(({ state, changedIn }) => state === "running" && changedIn === revision);

  await Promise.all([
    unfinished.at(-1)?.revision === revision && queues.send("fanout", { key: String(revision), trace }),
    ...gates.map(({ profile }) => queues.send("rollouts", { key: profile, revision, trace })),
    hasNotices(manifest) && queues.send("rollouts", { key: NOTICES_KEY, revision }),
  ]).catch((err) => log.warn({ err, revision }, "a change of profiles is delayed"));
}
