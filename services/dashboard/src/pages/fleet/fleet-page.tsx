import "./fleet.css";
import type { EventType, MusterEvent, Page as PageOf, Summary } from "@muster/model";
import { MonitorSmartphone } from "lucide-react";
import { useApi } from "../../api/queries.ts";
import { count, percent, plural, words } from "../../format.ts";
import { Link } from "../../router.tsx";
import { Card, Empty, Loaded, Meter, Page, toneOf } from "../../ui/index.ts";
import { devicesUrl } from "../../urls.ts";
import { Events, NO_EVENTS } from "../timeline/timeline.tsx";
import { DEVICE_STATES } from "../vocabulary.ts";
import { Failures } from "./failures.tsx";
import { OpenRollouts } from "./open-rollouts.tsx";
import { TrendCard } from "./trend.tsx";

const RECENT_EVENTS = 10;

// Completed jobs would crowd out all else.
const NOTABLE: EventType[] = [
  "muster.device.created.v1",
  "muster.device.deleted.v1",
  "muster.device.stateChanged.v1",
  "muster.job.failed.v1",
  "muster.drift.detected.v1",
  "muster.rollout.started.v1",
  "muster.rollout.stageOpened.v1",
  "muster.rollout.approvalNeeded.v1",
  "muster.rollout.paused.v1",
  "muster.rollout.resumed.v1",
  "muster.rollout.halted.v1",
  "muster.rollout.rolledBack.v1",
  "muster.rollout.completed.v1",
];

function Compliance({ devices, states }: Summary) {
  const managed = devices - states.unenrolled;
  return (
    <div className="fleet-summary">
      <div className="headline">
        <p>
          <strong>{percent(states.compliant, managed)}</strong> compliant
        </p>
        <Meter parts={Object.fromEntries(DEVICE_STATES.map((state) => [state, states[state]]))} />
        <p className="muted small">
          {count(states.compliant)} of {plural(managed, states.unenrolled > 0 ? "managed device" : "device")}
        </p>
      </div>
      <nav className="tiles" aria-label="Devices by state">
        {DEVICE_STATES.map((state) => (
          <Link key={state} to={devicesUrl({ state })} className={`tile tone-${toneOf(state)}`}>
            <span className="muted small">
              <span className="dot" /> {words(state)}
            </span>{" "}
            <strong className={states[state] === 0 ? "muted" : undefined}>{count(states[state])}</strong>
          </Link>
        ))}
      </nav>
    </div>
  );
}

export const NO_DEVICES = (
  <Empty
    icon={MonitorSmartphone}
    title="No devices yet"
    action={
      <Link to="/enrollment" className="button primary">
        Enroll a Windows device
      </Link>
    }
  >
    Register a twin device with <code>muster devices add</code>, or try a virtual fleet with{" "}
    <code>muster simulate</code>.
  </Empty>
);

function Activity() {
  const recent = useApi<PageOf<MusterEvent>>("/v1/timeline", { type: NOTABLE, limit: RECENT_EVENTS });
  return (
    <Card title="Recent activity" flush>
      <Loaded result={recent}>
        {({ items }) => (items.length > 0 ? <Events events={items} brief /> : NO_EVENTS)}
      </Loaded>
    </Card>
  );
}

export function FleetPage() {
  const summary = useApi<Summary>("/v1/summary");
  return (
    <Page title="Fleet" description="How far your devices are from what their profiles declare.">
      <OpenRollouts />
      <Card flush>
        <Loaded result={summary}>{(now) => (now.devices > 0 ? <Compliance {...now} /> : NO_DEVICES)}</Loaded>
      </Card>
      {summary.data?.devices !== 0 && (
        <div className="split">
          <div className="stack">
            <TrendCard />
            <Failures />
          </div>
          <Activity />
        </div>
      )}
    </Page>
  );
}
