// What `plan`, `apply` and `profiles` need to know of rollouts.
import { ApiError, type Client, collect } from "@muster/client";
import { digest, Profile, type ProfileChange, type RolloutView } from "@muster/model";
import { poll } from "./poll.ts";
import { Progress } from "./progress.ts";
import { isUnderWay, policyText, rolloutProgress, stateText } from "./views/rollouts.ts";

/** By profile. A server of release 0.1.0 has none. */
export async function latestRollouts(client: Client): Promise<Map<string, RolloutView>> {
  try {
    return new Map((await collect(client.rollouts)).items.map((rollout) => [rollout.profile, rollout]));
  } catch (error) {
    if (error instanceof ApiError && error.problem.status === 404) return new Map();
    throw error;
  }
}

/** A sentence for each change that would be staged, or would cut a rollout short or leave it held. */
export async function stagingNotes(
  client: Client,
  changes: ProfileChange[],
  profiles: Profile[],
): Promise<string[]> {
  const rollouts = await latestRollouts(client);
  const notes: string[] = [];

  for (const { name, change } of changes) {
    const latest = rollouts.get(name);
    const open = latest && isUnderWay(latest) && `revision ${latest.revision} (${stateText(latest)})`;
    if (change === "unchanged") {
      if (open) notes.push(`${name} stays in the rollout of ${open}.`);
      continue;
    }

    const governing =
      change === "removed"
        ? (await client.profile(name)).profile
        : profiles.find((each) => each.name === name);
    const policy = governing?.rollout;
    if (policy)
      notes.push(`${name} is ${change} in stages (${policyText(policy)}); the plan covers them all.`);
    if (open)
      notes.push(`${name} supersedes the rollout of ${open}${policy ? "" : ", on all devices at once"}.`);
  }
  return notes;
}

/** The gravest first. */
const OUTCOMES = [
  "halted",
  "rolledBack",
  "superseded",
  "paused",
  "running",
  "approval",
  "completed",
] as const;
export type StagedOutcome = (typeof OUTCOMES)[number];

/** What became of the revision that an apply made or found. `rollout` is the profile's latest. */
export interface Staged {
  revision: number;
  outcome: StagedOutcome;
  rollout: RolloutView;
}

export const gravest = (all: Staged[]): StagedOutcome =>
  OUTCOMES.find((outcome) => all.some((staged) => staged.outcome === outcome)) ?? "completed";

async function readStaged(client: Client, name: string, revision: number): Promise<Staged> {
  const rollout = await client.rollout(name);
  if (rollout.revision !== revision) {
    const { outcome } = await client.historyEntry(name, revision);
    return { revision, outcome, rollout };
  }
  return { revision, outcome: rollout.waitingFor === "approval" ? "approval" : rollout.state, rollout };
}

/** Revisions are found by their content, since a rollback or another operator may already have made a newer one. */
async function findStaged(client: Client, changes: ProfileChange[], profiles: Profile[]): Promise<Staged[]> {
  const rollouts = changes.some(({ change }) => change === "removed")
    ? await latestRollouts(client)
    : undefined;
  const found: Staged[] = [];

  for (const { name, change } of changes) {
    const profile = profiles.find((each) => each.name === name);
    const policy = change === "removed" ? rollouts?.get(name)?.policy : profile?.rollout;
    if (!policy) continue;

    const hash = profile && digest(Profile.parse(profile));
    const entry = (await client.history(name)).items.find((each) => each.hash === hash);
    if (!entry) throw new Error(`the applied revision is not among the newest of ${name}`);
    found.push(await readStaged(client, name, entry.revision));
  }
  return found;
}

/** Shows progress on stderr until each staged change has completed or needs approval, or any has stopped. */
export async function waitForRollouts(
  client: Client,
  changes: ProfileChange[],
  profiles: Profile[],
  deadline: number,
): Promise<Staged[]> {
  const progress = new Progress();
  let all = await findStaged(client, changes, profiles);

  async function read(): Promise<Staged[]> {
    all = await Promise.all(
      all.map((staged) =>
        staged.outcome === "completed" ? staged : readStaged(client, staged.rollout.profile, staged.revision),
      ),
    );
    progress.show(all.map(({ rollout }) => rolloutProgress(progress.style, rollout)));
    return all;
  }
  return poll(read, (staged) => gravest(staged) !== "running", { deadline });
}
