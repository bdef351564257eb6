import "./device.css";
import type { DeviceView, Job } from "@muster/model";
import { ListChecks, Package } from "lucide-react";
import type { ReactNode } from "react";
import { HttpStatus, hasStatus } from "../../api/http.ts";
import { useApi, useList } from "../../api/queries.ts";
import { words } from "../../format.ts";
import { useParam } from "../../router.tsx";
import { Card, Empty, Loaded, Page, Paged, StateBadge, Table, Tabs } from "../../ui/index.ts";
import { deviceUrl, path, withQuery } from "../../urls.ts";
import { JobTable } from "../jobs/job-table.tsx";
import { Timeline } from "../timeline/timeline.tsx";
import { Commands } from "./commands.tsx";
import { Logs } from "./logs.tsx";
import { Overview } from "./overview.tsx";

function Jobs({ id }: DeviceView) {
  const list = useList<Job>("/v1/jobs", { device: id });
  const none = (
    <Empty icon={ListChecks} title="No jobs">
      A job follows each change to an item, and each command.
    </Empty>
  );
  return (
    <Card flush>
      <Paged list={list} empty={none}>
        {(jobs) => <JobTable jobs={jobs} showDevice={false} />}
      </Paged>
    </Card>
  );
}

function Apps({ inventory }: DeviceView) {
  return (
    <Card flush>
      {inventory.length === 0 ? (
        <Empty icon={Package} title="The device has reported no apps" />
      ) : (
        <Table
          label="Installed apps"
          rows={inventory}
          rowKey={({ pkgFamilyName, version }) => `${pkgFamilyName} ${version}`}
          columns={[
            { header: "Package family", cell: ({ pkgFamilyName }) => pkgFamilyName },
            { header: "Version", cell: ({ version }) => <code>{version}</code> },
            { header: "Start-up", cell: ({ startUp }) => startUp && words(startUp) },
          ]}
        />
      )}
    </Card>
  );
}

const TABS: { tab: string; text: string; show(device: DeviceView): ReactNode }[] = [
  { tab: "", text: "Overview", show: (device) => <Overview device={device} /> },
  {
    tab: "timeline",
    text: "Timeline",
    show: ({ id }) => (
      <Card flush>
        <Timeline subject={`devices/${id}`} />
      </Card>
    ),
  },
  { tab: "jobs", text: "Jobs", show: (device) => <Jobs {...device} /> },
  { tab: "logs", text: "Logs", show: (device) => <Logs device={device} /> },
  { tab: "apps", text: "Apps", show: (device) => <Apps {...device} /> },
];

export function DevicePage({ id }: { id: string }) {
  const result = useApi<DeviceView>(path`/v1/devices/${id}`, undefined, { refreshMs: 5000 });
  const device = hasStatus(result.error, HttpStatus.notFound) ? undefined : result.data;
  const [asked] = useParam("tab");
  const open = TABS.find(({ tab }) => tab === asked) ?? TABS[0];

  const tabs = TABS.map(({ tab, text }) => ({
    to: withQuery(deviceUrl(id), { tab }),
    text,
    current: tab === open?.tab,
  }));
  const content = <Loaded result={result}>{(loaded) => open?.show(loaded)}</Loaded>;

  return (
    <Page
      title={id}
      parent={{ to: "/devices", label: "Devices" }}
      badge={device && <StateBadge state={device.state} />}
      actions={device && device.state !== "unenrolled" && <Commands device={device} />}
    >
      {device && <Tabs label="Device" tabs={tabs} />}
      {device ? content : <Card flush>{content}</Card>}
    </Page>
  );
}
