import { type Effect, previewApps } from "@muster/apps";
import { previewSettings } from "@muster/dmclient";
import {
  candidates,
  dryRuns,
  type FleetPorts,
  matcherOf,
  policyDomains,
  profileReader,
  unlessConflict,
} from "@muster/fleet";
import type { Plan, PlanLine } from "@muster/model";
import { type Blobs, done, later, type Outcome } from "@muster/ports";
import { previewCollectors } from "@muster/tracing";
import { walk } from "./walk.ts";

const PAGE = 1000;
const MAX_LINES = 500;

export type DryRunPorts = FleetPorts & { packages: Pick<Blobs, "endpoint"> };

interface Visit {
  id: string;
  profiles: string[];
  effects: Effect[];
}

/** Adds one page of devices to a plan. It writes only the plan's own document. */
export async function dryRunPage({ store, packages, now }: DryRunPorts, id: string): Promise<Outcome> {
  const stored = await store.get(dryRuns, id);
  if (stored?.value.plan.state !== "running") return done;
  const run = stored.value;

  const reader = profileReader(store, async (hash) =>
    run.candidates.includes(hash) ? (await store.get(candidates, `${id}:${hash}`))?.value.profile : undefined,
  );
  const read = async (hash: string) => ({ hash, profile: await reader.profile(hash) });
  const match = matcherOf(await Promise.all(run.inForce.map(read)));
  const underWay = new Set(run.underWay);
  const targets = (await Promise.all(run.touched.map(read))).map(({ profile }) => profile.target);

  const { page, next } = await walk(store, targets, run.cursor, PAGE);
  const visits = await Promise.all(
    page.map(async ({ value: record }): Promise<Visit> => {
      const matched = [
        ...match(record).filter(({ name }) => !underWay.has(name)),
        ...record.plan.profiles.filter(({ name }) => underWay.has(name)),
      ].sort((a, b) => (a.name < b.name ? -1 : 1));
      const wishes = {
        before: await reader.wishes(record.plan.profiles),
        after: await reader.wishes(matched),
      };
      const collectors = {
        before: await reader.collectors(record.plan.profiles),
        after: await reader.collectors(matched),
      };
      const dmClient = {
        before: await reader.dmClient(record.plan.profiles),
        after: await reader.dmClient(matched),
      };
      const policies = {
        before: await reader.policies(record),
        after: await reader.policies(record, matched),
      };
      const apps = previewApps(record, wishes, packages.endpoint, now());
      const effects = [
        ...apps.effects,
        ...previewCollectors({ ...record, twin: apps.twin }, collectors),
        ...previewSettings(record, dmClient, now()),
        ...policyDomains.preview(record, policies),
      ];
      return { id: record.id, profiles: matched.map(({ name }) => name), effects };
    }),
  );

  const plan: Plan = { ...tally(run.plan, visits), state: next ? "running" : "completed" };
  const moved = await unlessConflict(
    store.put(dryRuns, id, { ...run, plan, cursor: next ?? run.cursor }, stored.etag),
  );
  return moved && next ? later(0) : done;
}

function tally(plan: Plan, visits: Visit[]): Plan {
  const identity = ({ action, kind, key, from, to, profiles, note }: Effect) =>
    JSON.stringify([kind, key, action, from, to, profiles, note]);
  const lines = new Map<string, PlanLine>(plan.lines.map((line) => [identity(line), line]));
  let { omitted } = plan;

  for (const { id, effects } of visits) {
    for (const effect of effects) {
      const key = identity(effect);
      const line =
        lines.get(key) ?? (lines.size < MAX_LINES ? { ...effect, devices: 0, examples: [] } : undefined);
      if (line)
        lines.set(key, { ...line, devices: line.devices + 1, examples: [...line.examples, id].slice(0, 3) });
      else omitted++;
    }
  }

  const targeted = (name: string) => visits.filter(({ profiles }) => profiles.includes(name)).length;
  return {
    ...plan,
    profiles: plan.profiles.map((profile) =>
      profile.change === "unchanged"
        ? profile
        : { ...profile, devices: profile.devices + targeted(profile.name) },
    ),
    lines: [...lines].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, line]) => line),
    omitted,
    devices: plan.devices + visits.filter(({ effects }) => effects.length > 0).length,
  };
}
