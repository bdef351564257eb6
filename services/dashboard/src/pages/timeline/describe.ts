import type { Fact, Job } from "@muster/model";
import { capitalized, words } from "../../format.ts";
import { type Tone, toneOf } from "../../ui/badge.tsx";
import { jobName } from "../jobs/job-words.ts";
import { itemName } from "../vocabulary.ts";

export interface Description {
  tone: Tone;
  text: string;
  detail?: string | undefined;
}

const joined = (...parts: (string | undefined)[]) => parts.filter(Boolean).join(" · ") || undefined;
const about = ({ kind, key }: Pick<Job, "kind" | "key">) =>
  key && kind === "setting" ? itemName({ kind, key }) : key;

export function describe(fact: Fact): Description {
  const { type, data } = fact;
  const ofRollout = (tone: Tone, text: string): Description =>
    "revision" in data
      ? {
          tone,
          text: `Revision ${data.revision} ${text}`,
          detail: joined(data.reason && capitalized(data.reason), data.by && `By ${data.by}`),
        }
      : { tone, text };

  switch (type) {
    case "muster.device.created.v1":
      return { tone: "neutral", text: "Added to the fleet" };
    case "muster.device.deleted.v1":
      return { tone: "neutral", text: "Deleted" };
    case "muster.device.stateChanged.v1":
      return {
        tone: toneOf(data.state),
        text: `${words(data.previous)} → ${data.state}`,
        detail: data.reason,
      };
    case "muster.job.completed.v1":
      return {
        tone: "good",
        text: `${jobName(data)} job completed`,
        detail: joined(about(data), data.desired),
      };
    case "muster.job.failed.v1":
      return {
        tone: "bad",
        text: `${jobName(data)} job failed`,
        detail: joined(about(data), data.status.errContext),
      };
    case "muster.drift.detected.v1":
      return {
        tone: "warn",
        text: "Drift detected",
        detail: joined(
          about(data),
          data.observed && `found ${data.observed}`,
          data.desired && `wanted ${data.desired}`,
        ),
      };
    case "muster.enrollment.completed.v1":
      return { tone: "good", text: "Enrolled" };
    case "muster.enrollment.ended.v1":
      return { tone: "neutral", text: "Unenrolled" };
    case "muster.rollout.started.v1":
      return ofRollout("busy", "started");
    case "muster.rollout.stageOpened.v1":
      return ofRollout("busy", `opened stage ${data.stage}`);
    case "muster.rollout.approvalNeeded.v1":
      return ofRollout("warn", `waits for approval after stage ${data.stage}`);
    case "muster.rollout.paused.v1":
      return ofRollout("warn", "paused");
    case "muster.rollout.resumed.v1":
      return ofRollout("busy", "resumed");
    case "muster.rollout.halted.v1":
      return ofRollout("bad", `halted in stage ${data.stage}`);
    case "muster.rollout.rolledBack.v1":
      return ofRollout("warn", "rolled back");
    case "muster.rollout.superseded.v1":
      return ofRollout("neutral", "superseded");
    case "muster.rollout.completed.v1":
      return ofRollout("good", "completed");
    default:
      // A tab may stay open while the server is upgraded.
      return { tone: "neutral", text: type };
  }
}
