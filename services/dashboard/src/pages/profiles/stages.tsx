import type { RolloutView, StageView } from "@muster/model";
import { Check } from "lucide-react";
import { count, plural, words } from "../../format.ts";
import { Meter, Time, toneOf } from "../../ui/index.ts";

const STANDINGS = ["compliant", "pending", "failed", "offline", "notApplicable"] as const;

function Progress({ stage }: { stage: StageView }) {
  const parts = STANDINGS.map((name) => [name, stage[name]] as const).filter(([, n]) => n > 0);
  const toCome = stage.devices - parts.reduce((sum, [, n]) => sum + n, 0);
  const all = toCome > 0 ? [...parts, ["toBeReached", toCome] as const] : parts;
  return (
    <>
      <Meter parts={Object.fromEntries(all)} />
      <p className="legend-line small">
        {all.map(([name, n]) => (
          <span key={name} className={`tone-${toneOf(name)}`}>
            <span className="dot" /> {count(n)} {words(name).toLowerCase()}{" "}
          </span>
        ))}
      </p>
    </>
  );
}

function Stage({ stage, rollout }: { stage: StageView; rollout: RolloutView }) {
  const { openedAt, devices, share } = stage;
  const behind = stage.stage < rollout.stage || (rollout.state === "completed" && openedAt !== undefined);
  const current = stage.stage === rollout.stage && !behind;
  const over = rollout.state === "completed" || rollout.state === "rolledBack";
  const tone = behind ? "good" : current ? toneOf(rollout.state) : "neutral";

  return (
    <li aria-current={current ? "step" : undefined}>
      <span className={`stage-mark tone-${tone}`} aria-hidden>
        {behind ? <Check size={14} strokeWidth={3} /> : stage.stage}
      </span>
      <div className="stage">
        <div className="stage-head">
          <p>
            <strong>Stage {stage.stage}</strong>{" "}
            <span className="muted">
              · {openedAt ? "" : "about "}
              {plural(devices, "device")}
              {"percent" in share && `, up to ${share.percent}%`}
            </span>
          </p>
          <p className="muted small">
            {openedAt ? (
              <>
                Opened <Time at={openedAt} />
              </>
            ) : over ? (
              "Never opened"
            ) : (
              "Not opened"
            )}
          </p>
        </div>
        {openedAt && <Progress stage={stage} />}
      </div>
    </li>
  );
}

export function Stages({ rollout }: { rollout: RolloutView }) {
  return (
    <ol className="stages" aria-label="Stages">
      {rollout.stages.map((stage) => (
        <Stage key={stage.stage} stage={stage} rollout={rollout} />
      ))}
    </ol>
  );
}
