import type { DeviceView, Explanation } from "@muster/model";
import { useApi } from "../../api/queries.ts";
import { sentence } from "../../format.ts";
import { Link } from "../../router.tsx";
import { Card, Facts, Loaded, Notice, Time, toneOf } from "../../ui/index.ts";
import { devicesUrl, path, profileUrl, withQuery } from "../../urls.ts";
import { Contact } from "../devices/contact.tsx";
import { tagFilters } from "../devices/tags.ts";
import { CHANNELS } from "../vocabulary.ts";
import { Items } from "./items.tsx";

function Verdict({ state, headline, notes }: Explanation) {
  return (
    <Notice tone={toneOf(state)} title={sentence(headline)}>
      {notes.length > 0 && notes.map((note) => <p key={note}>{sentence(note)}</p>)}
    </Notice>
  );
}

function Profiles({ profiles }: Explanation) {
  if (profiles.length === 0) return <p className="muted">No profile targets this device.</p>;
  return (
    <ul className="targeting">
      {profiles.map(({ name, revision, because, rollout }) => (
        <li key={name}>
          <div className="row">
            <Link to={profileUrl(name)}>{name}</Link>
            <span className="chip">
              {revision === undefined ? "not reached yet" : `revision ${revision}`}
            </span>
          </div>
          <p className="muted small">{sentence(because)}</p>
          {rollout && <p className="small">{sentence(rollout)}</p>}
        </li>
      ))}
    </ul>
  );
}

function Details({ device }: { device: DeviceView }) {
  const { id, channel, facts = {}, enrollment } = device;
  const time = (at: string | undefined) => at && <Time at={at} />;
  const tags = tagFilters(device.tags).map((tag) => (
    <Link key={tag} to={devicesUrl({ tag })} className="chip">
      {tag}
    </Link>
  ));

  return (
    <Card
      title="Details"
      actions={
        <Link to={withQuery("/audit", { subject: `devices/${id}` })} className="small">
          Audit log
        </Link>
      }
    >
      <Facts
        of={[
          ["Channel", CHANNELS[channel]],
          [channel === "mdm" ? "Last check-in" : "Connection", <Contact key="contact" device={device} />],
          ["Name", facts.name],
          ["Model", [facts.manufacturer, facts.model].filter(Boolean).join(" ")],
          ["Windows", [facts.edition, facts.build].filter(Boolean).join(" ")],
          ["User", facts.upn],
          ["Enrolled", time(enrollment?.enrolledAt)],
          ["Unenrolled", time(enrollment?.endedAt)],
          ["Certificate ends", time(enrollment?.certificateExpiresAt)],
          [
            "Tags",
            tags.length > 0 && (
              <div key="tags" className="row">
                {tags}
              </div>
            ),
          ],
        ]}
      />
    </Card>
  );
}

export function Overview({ device }: { device: DeviceView }) {
  const explanation = useApi<Explanation>(path`/v1/devices/${device.id}/explanation`, undefined, {
    refreshMs: 5000,
  });
  const { data } = explanation;
  return (
    <>
      {data && <Verdict {...data} />}
      <Items items={device.items} findings={data?.findings ?? []} />
      <div className="halves">
        <Card title="Profiles">
          <Loaded result={explanation}>{(loaded) => <Profiles {...loaded} />}</Loaded>
        </Card>
        <Details device={device} />
      </div>
    </>
  );
}
