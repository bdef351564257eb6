// The gate's work in each phase of a stage, a page at a time.
import { devices, type ProfileReader, type StoredDevice, Term, testerOf } from "@muster/fleet";
import type { Census, Rollout, StageCounts, WalkCursor } from "@muster/model";
import {
  afterCensus,
  afterFilling,
  assign,
  countIn,
  hashesOf,
  isHeardSince,
  needsRollCall,
  newCensus,
  patienceOf,
  rankOf,
  reachOf,
  type Step,
  watch,
} from "@muster/rollouts";
import { type PacedPorts, readPace } from "./pace.ts";
import { planPage } from "./pages.ts";
import type { PlanDevice } from "./plan-device.ts";
import { walk, walkStart } from "./walk.ts";

const READ_PAGE = 1000;

/** A stage is looked at often when it is new, and then less and less. */
const Poll = { shortestMs: 100, longestMs: 15_000, partOfAge: 1 / 10 } as const;

interface Scene {
  ports: PacedPorts;
  profiles: ProfileReader;
  rollout: Rollout;
  cursor: WalkCursor;
}

export type Turn = Step | { cursor: WalkCursor; census?: Census; pauseMs: number };

async function readPage({ ports, profiles, rollout, cursor }: Scene, limit: number) {
  const revisions = await Promise.all(
    hashesOf(rollout).map(async (hash) => ({ hash, profile: await profiles.profile(hash) })),
  );
  const targets = revisions.map(({ profile }) => profile.target);
  return { testFor: testerOf(revisions), ...(await walk(ports.store, targets, cursor, limit)) };
}

export async function countPage(scene: Scene, before: Census | undefined): Promise<Turn> {
  const { rollout, ports } = scene;
  const { phase, profile } = rollout;
  const begun = before ?? newCensus(ports.now());
  const { page, next, testFor } = await readPage(scene, READ_PAGE);

  const reaches = page.map(({ value }) => reachOf(value, rollout, testFor(value)));
  const waiting = page.filter((_stored, index) => reaches[index] === "waiting");
  const mustBeOnline = phase.name === "counting" && phase.standIns === "online";
  const eligible = mustBeOnline
    ? waiting.filter(({ value }) => isHeardSince(value, ports.now() - patienceOf(rollout)))
    : waiting;

  const census = countIn(begun, {
    reached: reaches.filter((reach) => reach === "reached").length,
    waiting: waiting.length,
    ranks: eligible.map(({ id }) => rankOf(profile, id)),
  });
  if (next) return { cursor: next, census, pauseMs: 0 };

  const result = afterCensus(rollout, census, ports.now());
  return "floor" in result
    ? { cursor: walkStart, census: newCensus(ports.now(), result.floor), pauseMs: 0 }
    : result;
}

export async function fillPage(scene: Scene, plan: PlanDevice, trace: string | undefined): Promise<Turn> {
  const { rollout, ports } = scene;
  const pace = await readPace(ports);
  const { page, next, testFor } = await readPage(scene, pace.pageSize);

  const isDue = ({ value }: StoredDevice) => {
    const test = testFor(value);
    const { admission } = assign(value, rollout, test, ports.now());
    return admission?.revision === rollout.revision && reachOf(value, rollout, test) === "waiting";
  };
  const changed = await planPage(ports, plan, page.filter(isDue), {
    revision: rollout.changedIn,
    visited: 0,
    trace,
  });
  return next ? { cursor: next, pauseMs: pace.pauseMs(changed) } : afterFilling(rollout, ports.now());
}

export async function watchStage(scene: Scene, counts: StageCounts[]): Promise<Turn> {
  const { rollout } = scene;
  const now = scene.ports.now();
  const step = watch(
    rollout,
    needsRollCall(rollout, counts, now) ? await rollCall(scene, counts) : counts,
    now,
  );
  if (step) return step;

  const byAge = Math.min(Poll.longestMs, (now - rollout.changedAt) * Poll.partOfAge);
  const bySoak = rollout.phase.name === "soaking" ? rollout.phase.until - now : Infinity;
  return { cursor: walkStart, pauseMs: Math.round(Math.max(Poll.shortestMs, Math.min(byAge, bySoak))) };
}

/** An MDM device that began the work and then fell silent is offline too. No write marks that moment. */
async function rollCall({ ports, rollout }: Scene, counts: StageCounts[]): Promise<StageCounts[]> {
  const { profile, revision } = rollout;
  const terms = [Term.standing({ profile, revision, stage: counts.length }, "pending")];
  const found = await ports.store.query(devices, { terms, limit: READ_PAGE });
  const silent = found.filter(({ value }) => !isHeardSince(value, ports.now() - patienceOf(rollout))).length;

  return counts.map((stage, index) => {
    const moved = index === counts.length - 1 ? Math.min(silent, stage.pending) : 0;
    return { ...stage, pending: stage.pending - moved, offline: stage.offline + moved };
  });
}
