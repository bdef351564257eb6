import type { Page, RolloutView } from "@muster/model";
import { useApi } from "../../api/queries.ts";
import { capitalized, count, plural } from "../../format.ts";
import { Link } from "../../router.tsx";
import { Notice, Time, toneOf } from "../../ui/index.ts";
import { profileUrl } from "../../urls.ts";

const SHOWN = 3;
const MOST_PROFILES = 1000;
const WORST_FIRST = ["halted", "paused", "running"];

function OpenRollout({ rollout }: { rollout: RolloutView }) {
  const { profile, revision, state, stage, stages, waitingFor, until, reason } = rollout;
  const approval = state === "running" && waitingFor === "approval";
  const standing = approval ? "waits for approval" : state === "running" ? "is rolling out" : `is ${state}`;
  const open = stages[stage - 1];
  const progress = open
    ? `Stage ${stage} of ${stages.length}: ${count(open.compliant)} of ${plural(open.devices, "device")} compliant.`
    : "Its devices are being counted.";

  return (
    <Notice
      tone={approval ? "warn" : toneOf(state)}
      title={`Revision ${revision} of ${profile} ${standing}`}
      actions={
        <Link to={profileUrl(profile)} className="button small" aria-label={`View rollout of ${profile}`}>
          View rollout
        </Link>
      }
    >
      {reason ? capitalized(reason) : progress}
      {state === "running" && until && (
        <>
          {" "}
          The soak ends <Time at={until} />.
        </>
      )}
    </Notice>
  );
}

/** Staged rollouts that are not over. Most of the time there are none, and then it takes no room. */
export function OpenRollouts() {
  const { data, error } = useApi<Page<RolloutView>>("/v1/rollouts", { limit: MOST_PROFILES });
  if (error && !data)
    return (
      <Notice tone="warn" title="Rollouts could not be read">
        {error.message}
      </Notice>
    );

  const open = WORST_FIRST.flatMap(
    (state) => data?.items.filter((one) => one.policy && one.state === state) ?? [],
  );
  return (
    <>
      {open.slice(0, SHOWN).map((rollout) => (
        <OpenRollout key={rollout.profile} rollout={rollout} />
      ))}
      {open.length > SHOWN && <Link to="/profiles">{plural(open.length - SHOWN, "more open rollout")}</Link>}
    </>
  );
}
