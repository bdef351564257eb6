import { defaultRetryPolicy, type Effect } from "@muster/apps";
import { decideCollectors } from "./decide.ts";
import { QUERY, sameName } from "./entry.ts";
import { type CollectorGoal, describeGoal, surveyCollectors } from "./goals.ts";
import type { CollectorWishes } from "./resolve.ts";
import type { TwinDevice } from "./tasks.ts";

/** What new wishes would do to one device's collectors, on either channel. */
export function previewCollectors(
  record: TwinDevice,
  wishes: { before: CollectorWishes; after: CollectorWishes },
): Effect[] {
  const device = { ...record, jobs: [] };
  const was = surveyCollectors(device, wishes.before);
  const is = surveyCollectors(device, wishes.after);
  const before = was.goals.filter(({ profiles }) => profiles.length > 0);
  const after = is.goals.filter(({ profiles }) => profiles.length > 0);

  const circumstances = { policy: defaultRetryPolicy, now: 0 };
  const tooLarge =
    device.channel === "twin" ? decideCollectors(device, wishes.after, circumstances).tooLarge : [];
  const changes = after.flatMap((goal) => {
    const effect = effectOn(goal, namesake(before, goal));
    // The size differs from device to device, and would make a line for each.
    const note = "the twin has no room for it";
    return effect && tooLarge.includes(goal.name)
      ? { ...effect, action: "refuse" as const, note }
      : (effect ?? []);
  });
  const releases = before
    .filter((goal) => !namesake(after, goal) && goal.name !== QUERY)
    .map(
      (goal): Effect => ({
        action: "release",
        kind: "collector",
        key: goal.name,
        from: describeGoal(goal),
        profiles: goal.profiles,
        note: goal.aim === "apply" && goal.source === "profile" ? "the collector is stopped" : undefined,
      }),
    );
  if (was.query === is.query) return [...changes, ...releases];

  const action = was.query && is.query ? "change" : is.query ? "add" : "release";
  const profiles = (wishes.after.query ?? wishes.before.query)?.profiles ?? [];
  return [
    ...changes,
    ...releases,
    { action, kind: "collector", key: QUERY, from: was.query, to: is.query, profiles },
  ];
}

const namesake = (goals: CollectorGoal[], { name }: CollectorGoal) =>
  goals.find((goal) => sameName(goal.name, name));

function effectOn(goal: CollectorGoal, before: CollectorGoal | undefined): Effect | undefined {
  const [from, to] = [before && describeGoal(before), describeGoal(goal)];
  const line = { kind: "collector", key: goal.name, profiles: goal.profiles, from, to } as const;

  if (goal.aim === "conflict") return { ...line, action: "conflict", note: goal.reason };
  if (goal.aim === "invalid") return { ...line, action: "refuse", note: goal.reason };
  if (before?.want === goal.want) return undefined;

  const note = from === to ? "its providers, levels, keywords, files or reporting change" : undefined;
  return { ...line, action: before ? "change" : "add", note };
}
