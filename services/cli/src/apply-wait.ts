import type { Client } from "@muster/client";
import type { ApplyResult, Profile } from "@muster/model";
import { gravest, type Staged, type StagedOutcome, waitForRollouts } from "./staging.ts";
import { FIRST_FEW, firstTroubles } from "./troubles.ts";
import { type Convergence, waitForProfiles } from "./waiting.ts";

export interface ApplyWait extends Omit<Convergence, "outcome"> {
  outcome: Convergence["outcome"] | Exclude<StagedOutcome, "running" | "completed">;
  /** Unset when no change was staged. */
  rollouts?: Staged[];
}

/** Waits for the staged changes first, and then for the devices of each profile that has been let go to all. */
export async function waitForApply(
  client: Client,
  applied: ApplyResult,
  profiles: Profile[],
  timeoutMs: number,
): Promise<ApplyWait> {
  const deadline = Date.now() + timeoutMs;
  const rollouts = await waitForRollouts(client, applied.profiles, profiles, deadline);
  if (rollouts.length === 0) return waitForProfiles(client, applied, { timeoutMs });

  const outcome = gravest(rollouts);
  const namesOf = (wanted: StagedOutcome) =>
    rollouts.filter((staged) => staged.outcome === wanted).map(({ rollout }) => rollout.profile);

  if (outcome !== "completed" && outcome !== "approval") {
    const troubled = namesOf(outcome).slice(0, FIRST_FEW);
    const failures = (await Promise.all(troubled.map((name) => firstTroubles(client, name)))).flat();
    return { outcome: outcome === "running" ? "timedOut" : outcome, profiles: [], failures, rollouts };
  }

  // Devices that joined late are planned under a later revision.
  const { revision } = namesOf("completed").length > 0 ? await client.revision("latest") : applied;
  const released = applied.profiles.filter(({ name }) => !namesOf("approval").includes(name));
  const wait = await waitForProfiles(
    client,
    { revision, profiles: released },
    { timeoutMs: deadline - Date.now() },
  );
  const held = outcome === "approval" && wait.outcome === "converged";
  return { ...wait, outcome: held ? outcome : wait.outcome, rollouts };
}
