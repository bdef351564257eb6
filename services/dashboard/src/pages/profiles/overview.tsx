import type { ProfileStatus, RolloutView } from "@muster/model";
import { useApi } from "../../api/queries.ts";
import { count, plural, words } from "../../format.ts";
import { Link } from "../../router.tsx";
import { Card, Facts, Loaded, Meter, Notice, Time, toneOf } from "../../ui/index.ts";
import { devicesUrl, path } from "../../urls.ts";
import { DEVICE_STATES } from "../vocabulary.ts";
import { Content, Diff } from "./diff.tsx";
import { isInForce, isUnderWay, rulesOf, standingOf } from "./rollout-words.ts";
import { Stages } from "./stages.tsx";

function Standing({ rollout }: { rollout: RolloutView }) {
  const { profile, state, waitingFor, until, stages } = rollout;
  const failing = isUnderWay(rollout) && stages.some(({ failed }) => failed > 0);
  const { title, text } = standingOf(rollout);
  return (
    <Notice
      tone={waitingFor === "approval" ? "warn" : toneOf(state)}
      title={title}
      actions={
        failing && (
          <Link className="button small" to={devicesUrl({ failedIn: profile })}>
            Failed devices
          </Link>
        )
      }
    >
      {until ? (
        <>
          The soak ends <Time at={until} />.
        </>
      ) : (
        text
      )}
    </Notice>
  );
}

function Devices({ profile }: { profile: string }) {
  const status = useApi<ProfileStatus>(path`/v1/profiles/${profile}`);
  return (
    <Card title="Devices" description="Judged by this profile's items alone.">
      <Loaded result={status}>
        {({ devices, states }) => (
          <div className="stack">
            <Meter parts={states} />
            <ul className="tally" aria-label="Devices by state">
              {DEVICE_STATES.filter((state) => states[state] > 0).map((state) => (
                <li key={state} className={`tone-${toneOf(state)}`}>
                  <span className="dot" />
                  <span className="grow">{words(state)}</span> <strong>{count(states[state])}</strong>
                </li>
              ))}
              <li className="muted">
                {devices === 0 ? (
                  "No device has it"
                ) : (
                  <Link to={devicesUrl({ profile })}>{plural(devices, "device")} in all</Link>
                )}
              </li>
            </ul>
          </div>
        )}
      </Loaded>
    </Card>
  );
}

export function Overview({ rollout }: { rollout: RolloutView }) {
  const { profile, revision, from, policy, state, removal, startedAt, startedBy } = rollout;
  const started = (
    <>
      Started <Time at={startedAt} />
      {startedBy && ` by ${startedBy}`}.
      {state === "rolledBack" && " The counts are from before the rollback."}
    </>
  );
  const whole = from === undefined && !removal;

  return (
    <>
      {state !== "completed" && <Standing rollout={rollout} />}
      <div className="split">
        <div className="stack">
          {policy && (
            <Card title={`Rollout of revision ${revision}`} description={started}>
              <Stages rollout={rollout} />
            </Card>
          )}
          <Card
            flush
            title={whole ? `Content of revision ${revision}` : `Changes in revision ${revision}`}
            description={from === undefined ? undefined : `Compared with revision ${from}.`}
          >
            {whole ? (
              <Content profile={profile} to={revision} most={20} />
            ) : (
              <Diff profile={profile} from={from ?? revision - 1} to={revision} most={20} />
            )}
          </Card>
        </div>
        <div className="stack">
          {isInForce(rollout) && <Devices profile={profile} />}
          <Card title="Rollout rules">
            {policy ? (
              <Facts of={rulesOf(policy)} />
            ) : (
              <p className="muted">
                This change went to all devices at once. Add <code>rollout</code> to the profile to stage the
                next.
              </p>
            )}
          </Card>
        </div>
      </div>
    </>
  );
}
