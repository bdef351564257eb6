import type { DeviceView, Job, LogFile, Page } from "@muster/model";
import { Download, FileClock } from "lucide-react";
import { useState } from "react";
import { useApi, useList } from "../../api/queries.ts";
import { bytes, capitalized } from "../../format.ts";
import {
  Button,
  Card,
  type Column,
  DownloadButton,
  Empty,
  Notice,
  Paged,
  Table,
  Time,
} from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { progressOf } from "../jobs/job-words.ts";
import { CAPTURE, COLLECT, type CommandForm } from "./command-forms.tsx";
import { CommandDialog } from "./commands.tsx";

const COLUMNS: Column<LogFile>[] = [
  { header: "File", cell: ({ fileName, sha256 }) => <code title={`SHA-256 ${sha256}`}>{fileName}</code> },
  { header: "Collector", cell: ({ collector }) => collector },
  { header: "Collected", cell: ({ collectedAt }) => <Time at={collectedAt} /> },
  { header: "Size", align: "end", cell: ({ size }) => <span className="nowrap">{bytes(size)}</span> },
  {
    header: "Download",
    unlabelled: true,
    align: "end",
    cell: ({ id }) => (
      <DownloadButton
        small
        needs="operator"
        icon={Download}
        url={path`/v1/logs/${id}/content`}
        name={`${id}.etl`}
      >
        Download
      </DownloadButton>
    ),
  },
];

/** The traces that are on their way, and the last request if it failed. */
function Requests({ id }: { id: string }) {
  const jobs =
    useApi<Page<Job>>("/v1/jobs", { device: id, limit: 50 }, { refreshMs: 3000 }).data?.items ?? [];
  return jobs
    .filter(({ kind }) => kind === "collectLogs" || kind === "captureLogs")
    .map((job, i) => {
      const { id, key, status } = job;
      if (status.state === "failed" && i === 0) {
        return (
          <Notice key={id} tone="bad" title={`The trace of ${key} could not be fetched`}>
            {capitalized(status.errContext ?? "")}
          </Notice>
        );
      }
      return (
        status.state === "pending" && (
          <Notice key={id} tone="busy" title={`A trace of ${key} is on its way`}>
            {progressOf(job) ?? "Waiting for the device"}
          </Notice>
        )
      );
    });
}

export function Logs({ device }: { device: DeviceView }) {
  const list = useList<LogFile>("/v1/logs", { device: device.id });
  const [form, setForm] = useState<CommandForm>();

  const actions = [COLLECT, CAPTURE].map((offered) => (
    <Button key={offered.label} small needs="operator" onClick={() => setForm(offered)}>
      {offered.label}
    </Button>
  ));
  const none = (
    <Empty icon={FileClock} title="No traces have been collected">
      Collect what a collector has written, or capture a provider for a while.
    </Empty>
  );

  return (
    <>
      <Requests id={device.id} />
      <Card title="Traces" flush actions={device.state !== "unenrolled" && actions}>
        <Paged list={list} empty={none}>
          {(logs) => <Table label="Traces" rows={logs} rowKey={({ id }) => id} columns={COLUMNS} />}
        </Paged>
      </Card>
      {form && <CommandDialog device={device} first={form} onClose={() => setForm(undefined)} />}
    </>
  );
}
