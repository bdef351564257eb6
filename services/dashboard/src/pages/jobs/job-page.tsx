import type { Job } from "@muster/model";
import { Download } from "lucide-react";
import { useApi } from "../../api/queries.ts";
import { capitalized } from "../../format.ts";
import { Link } from "../../router.tsx";
import {
  Card,
  CopyButton,
  DownloadButton,
  Facts,
  Loaded,
  Notice,
  Page,
  StateBadge,
  Time,
} from "../../ui/index.ts";
import { deviceUrl, path } from "../../urls.ts";
import { Cause } from "./job-table.tsx";
import { errorCode, jobName, progressOf } from "./job-words.ts";

function Details({ job }: { job: Job }) {
  const { id, deviceId, key, desired, attempts, createdAt, status } = job;
  const code = errorCode(status);
  return (
    <Facts
      of={[
        [
          "Device",
          <Link key="device" to={deviceUrl(deviceId)}>
            {deviceId}
          </Link>,
        ],
        ["Item", key && <code>{key}</code>],
        ["Desired", desired && <code>{desired}</code>],
        ["Cause", <Cause key="cause" job={job} />],
        ["Progress", progressOf(job)],
        ["Attempts", attempts],
        ["Error code", code && <code>{code}</code>],
        ["Created", <Time key="created" at={createdAt} exact />],
        ["Updated", <Time key="updated" at={status.time} exact />],
        ["Id", <code key="id">{id}</code>],
      ]}
    />
  );
}

const hasTrace = ({ kind, status }: Job) =>
  status.state === "completed" && (kind === "collectLogs" || kind === "captureLogs");

export function JobPage({ id }: { id: string }) {
  const read = useApi<Job>(path`/v1/jobs/${id}`, undefined, { refreshMs: 3000 });
  const job = read.data;
  const result = job?.result && JSON.stringify(job.result, null, 2);

  const download = job && hasTrace(job) && (
    <DownloadButton needs="operator" icon={Download} url={path`/v1/logs/${id}/content`} name={`${id}.etl`}>
      Download trace
    </DownloadButton>
  );

  return (
    <Page
      title={job ? `${jobName(job)} job` : "Job"}
      parent={{ to: "/jobs", label: "Jobs" }}
      badge={job && <StateBadge state={job.status.state} />}
      actions={download}
    >
      {job?.status.errContext && (
        <Notice tone={job.status.state === "failed" ? "bad" : "warn"}>
          {capitalized(job.status.errContext)}
        </Notice>
      )}
      <Card>
        <Loaded result={read}>{(loaded) => <Details job={loaded} />}</Loaded>
      </Card>
      {result && (
        <Card title="Result" actions={<CopyButton text={result} />}>
          <pre>{result}</pre>
        </Card>
      )}
    </Page>
  );
}
