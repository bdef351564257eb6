import {
  announce,
  countStages,
  gateId,
  gates,
  type ProfileReader,
  readManifest,
  retryManifest,
  unlessConflict,
  writeManifest,
} from "@muster/fleet";
import type { Message, Rollout } from "@muster/model";
import { done, later, type Outcome } from "@muster/ports";
import { haltOf, rolloutNamed, type Step, take } from "@muster/rollouts";
import type { PacedPorts } from "./pace.ts";
import type { PlanDevice } from "./plan-device.ts";
import { countPage, fillPage, type Turn, watchStage } from "./stage-work.ts";
import { walkStart } from "./walk.ts";

const STALE_READ_MS = 200;

/** Takes a running rollout one turn further. Every turn, so every page of a stage, first looks for a halt. */
export async function gateTurn(
  ports: PacedPorts,
  profiles: ProfileReader,
  plan: PlanDevice,
  { key, revision = 0, trace }: Message,
): Promise<Outcome> {
  const { store, now } = ports;
  const { manifest } = await readManifest(store);
  if (manifest.revision < revision) return later(STALE_READ_MS);

  const rollout = rolloutNamed(manifest, key);
  if (rollout?.state !== "running") return done;

  // After any change the walk starts again, since a pause may have cut a page short.
  const stored = await store.get(gates, gateId(key));
  if (stored && stored.value.changedIn > rollout.changedIn) return later(STALE_READ_MS);
  const progress = stored?.value.changedIn === rollout.changedIn ? stored.value : undefined;
  if (progress && now() < progress.notBefore) return done;

  const counts = await countStages(store, rollout);
  const scene = { ports, profiles, rollout, cursor: progress?.cursor ?? walkStart };
  const turn = (): Promise<Turn> => {
    if (rollout.phase.name === "counting") return countPage(scene, progress?.census);
    if (rollout.phase.name === "filling") return fillPage(scene, plan, progress ? undefined : trace);
    return watchStage(scene, counts);
  };

  const result = haltOf(rollout, counts, now()) ?? (await turn());
  if ("rollout" in result) {
    await commit(ports, rollout, result);
    return done;
  }

  const { pauseMs, ...place } = result;
  const times = { nextAt: now() + pauseMs, notBefore: now() + Math.floor(pauseMs * 0.8) };
  const next = { changedIn: rollout.changedIn, ...place, ...times };
  // Whoever wrote first carries on.
  return (await unlessConflict(store.put(gates, gateId(key), next, stored?.etag))) ? later(pauseMs) : done;
}

/** Does nothing if the rollout has changed meanwhile. Whoever changed it has sent a new message. */
async function commit(ports: PacedPorts, judged: Rollout, step: Step): Promise<void> {
  const written = await retryManifest(async () => {
    const { manifest, etag } = await readManifest(ports.store);
    if (rolloutNamed(manifest, judged.profile)?.changedIn !== judged.changedIn) return undefined;

    const next = take(manifest, [step], { now: ports.now() });
    await writeManifest(ports.store, next, etag);
    return next;
  });
  if (!written) return;

  const { profile, revision, state, stages, reason } = step.rollout;
  if (step.events)
    ports.log.info({ profile, revision, state, stage: stages.length, reason }, "a rollout moved");
  await announce(ports, written);
}
