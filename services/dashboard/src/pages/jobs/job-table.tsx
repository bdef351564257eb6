import type { Job } from "@muster/model";
import { capitalized, words } from "../../format.ts";
import { Link } from "../../router.tsx";
import { type Column, StateBadge, Table, Time } from "../../ui/index.ts";
import { deviceUrl, profileUrl } from "../../urls.ts";
import { itemName } from "../vocabulary.ts";
import { jobName, jobUrl, progressOf } from "./job-words.ts";

function Work({ job }: { job: Job }) {
  const { id, kind, key, desired, status } = job;
  const item = key && kind === "setting" ? itemName({ kind, key }) : key;
  return (
    <div className="anywhere">
      <Link to={jobUrl(id)} className="lead">
        {jobName(job)}
      </Link>{" "}
      <span className="muted">{[item, desired].filter(Boolean).join(" · ")}</span>
      {status.errContext && <p className="small ink tone-bad clamp">{capitalized(status.errContext)}</p>}
      {job.progress && <p className="small muted">{progressOf(job)}</p>}
    </div>
  );
}

export function Cause({ job: { cause, profile } }: { job: Job }) {
  if (!profile) return words(cause);
  return (
    <>
      {cause !== "profile" && `${words(cause)}: `}
      <Link to={profileUrl(profile)}>{profile}</Link>
    </>
  );
}

const DEVICE: Column<Job> = {
  header: "Device",
  width: "20%",
  cell: ({ deviceId }) => <Link to={deviceUrl(deviceId)}>{deviceId}</Link>,
};

export function JobTable({ jobs, showDevice = true }: { jobs: Job[]; showDevice?: boolean }) {
  const columns: Column<Job>[] = [
    { header: "Job", cell: (job) => <Work job={job} /> },
    ...(showDevice ? [DEVICE] : []),
    { header: "State", width: "1%", cell: ({ status }) => <StateBadge state={status.state} /> },
    { header: "Cause", width: "16%", cell: (job) => <Cause job={job} /> },
    { header: "Created", width: "1%", align: "end", cell: ({ createdAt }) => <Time at={createdAt} /> },
  ];
  return <Table label="Jobs" rows={jobs} rowKey={({ id }) => id} columns={columns} />;
}
