import "./timeline.css";
import type { MusterEvent } from "@muster/model";
import { History } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { Link } from "../../router.tsx";
import { Empty, Paged, Time } from "../../ui/index.ts";
import { deviceUrl, profileUrl } from "../../urls.ts";
import { describe } from "./describe.ts";

export const NO_EVENTS = (
  <Empty icon={History} title="No events">
    Changes of state, jobs, drift and rollouts appear here as they happen.
  </Empty>
);

function Subject({ event: { data } }: { event: MusterEvent }) {
  if ("deviceId" in data) return <Link to={deviceUrl(data.deviceId)}>{data.deviceId}</Link>;
  return <Link to={profileUrl(data.profile)}>{data.profile}</Link>;
}

/** A brief list names each event's subject, in place of its detail. */
export function Events({ events, brief }: { events: MusterEvent[]; brief?: boolean }) {
  return (
    <ol className="timeline" aria-label="Events">
      {events.map((event) => {
        const { tone, text, detail } = describe(event);
        return (
          <li key={event.id} className={`tone-${tone}`}>
            <span className="dot" />
            <div>
              <p>{text}</p>
              <p className="muted small">{brief ? <Subject event={event} /> : detail}</p>
            </div>
            <span className="muted small">
              <Time at={event.time} />
            </span>
          </li>
        );
      })}
    </ol>
  );
}

/** The events of `devices/<id>` or `profiles/<name>`, newest first. It goes in a flush card. */
export function Timeline({ subject, limit = 25 }: { subject: string; limit?: number }) {
  const list = useList<MusterEvent>("/v1/timeline", { subject, limit }, { param: "eventCursor" });
  return (
    <Paged list={list} empty={NO_EVENTS}>
      {(events) => <Events events={events} />}
    </Paged>
  );
}
