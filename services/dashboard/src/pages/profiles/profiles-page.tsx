import "./profiles.css";
import type { Page as PageOf, ProfileStatus, RolloutView } from "@muster/model";
import { Layers } from "lucide-react";
import { useApi, useList } from "../../api/queries.ts";
import { count, percent } from "../../format.ts";
import { Link } from "../../router.tsx";
import {
  Card,
  type Column,
  Empty,
  Meter,
  Notice,
  Page,
  Paged,
  StateBadge,
  Table,
  Time,
} from "../../ui/index.ts";
import { devicesUrl, profileUrl } from "../../urls.ts";
import { isInForce, isUnderWay } from "./rollout-words.ts";

const MOST_PROFILES = 1000;

function RolloutState({ rollout }: { rollout: RolloutView }) {
  const { state, stage, stages, waitingFor } = rollout;
  const place = stage === 0 ? "Counting" : `Stage ${stage} of ${stages.length}`;
  return (
    <div className="row">
      <StateBadge state={state} />
      {isUnderWay(rollout) && (
        <span className="muted small">{waitingFor === "approval" ? `${place}, needs approval` : place}</span>
      )}
    </div>
  );
}

function Compliance({ devices, states }: ProfileStatus) {
  if (devices === 0) return <span className="muted">No devices</span>;
  return (
    <div className="profile-share">
      <span>{percent(states.compliant, devices)}</span>
      <Meter parts={states} />
    </div>
  );
}

const REMOVED: Column<RolloutView>[] = [
  { header: "Profile", cell: ({ profile }) => <Link to={profileUrl(profile)}>{profile}</Link> },
  { header: "Rollout", cell: (rollout) => <RolloutState rollout={rollout} /> },
  { header: "Changed", align: "end", cell: ({ changedAt }) => <Time at={changedAt} /> },
];

export function ProfilesPage() {
  const list = useList<ProfileStatus>("/v1/profiles");
  const { data, error } = useApi<PageOf<RolloutView>>("/v1/rollouts", { limit: MOST_PROFILES });
  const rollouts = new Map(data?.items.map((rollout) => [rollout.profile, rollout]));
  const removed = data?.items.filter((rollout) => !isInForce(rollout)) ?? [];

  const columns: Column<ProfileStatus>[] = [
    { header: "Profile", cell: ({ name }) => <Link to={profileUrl(name)}>{name}</Link> },
    {
      header: "Rollout",
      cell({ name }) {
        const rollout = rollouts.get(name);
        return rollout && <RolloutState rollout={rollout} />;
      },
    },
    { header: "Compliant", width: "24%", cell: (profile) => <Compliance {...profile} /> },
    {
      header: "Devices",
      align: "end",
      cell: ({ name, devices }) => <Link to={devicesUrl({ profile: name })}>{count(devices)}</Link>,
    },
    { header: "Revision", align: "end", cell: ({ revision }) => revision },
    { header: "Applied", align: "end", cell: ({ appliedAt }) => <Time at={appliedAt} /> },
  ];
  const none = (
    <Empty icon={Layers} title="No profiles">
      A profile says what a set of devices should have. Write one in YAML, and put it in force with{" "}
      <code>muster apply</code>.
    </Empty>
  );

  return (
    <Page title="Profiles" description="What devices should have, and how far each change has come.">
      {error && !data && (
        <Notice tone="warn" title="Rollouts could not be read">
          {error.message}
        </Notice>
      )}
      <Card flush>
        <Paged list={list} empty={none}>
          {(profiles) => (
            <Table label="Profiles" rows={profiles} rowKey={({ name }) => name} columns={columns} />
          )}
        </Paged>
      </Card>
      {removed.length > 0 && (
        <Card flush title="Removals" description="Profiles that are being removed, or were lately.">
          <Table label="Removals" rows={removed} rowKey={({ profile }) => profile} columns={REMOVED} />
        </Card>
      )}
    </Page>
  );
}
