import type { Job } from "@muster/model";
import { ListChecks, SearchX } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { Link, useParam } from "../../router.tsx";
import { Card, Empty, Page, Paged, SearchBox, Segmented, Toolbar } from "../../ui/index.ts";
import { JobTable } from "./job-table.tsx";

const STATES = [
  ["", "All"],
  ["pending", "Pending"],
  ["failed", "Failed"],
  ["completed", "Completed"],
] as const;

export function JobsPage() {
  const [device, setDevice] = useParam("device");
  const [state, setState] = useParam("state");
  const list = useList<Job>("/v1/jobs", { device: device.trim(), state }, { refreshMs: 5000 });

  const empty =
    device || state ? (
      <Empty icon={SearchX} title="No jobs match" action={<Link to="/jobs">Clear the filters</Link>}>
        {device && "Give the device's whole id, in its own letter case."}
      </Empty>
    ) : (
      <Empty icon={ListChecks} title="No jobs">
        A job follows each change to a device's item, and each command.
      </Empty>
    );

  return (
    <Page
      title="Jobs"
      description="Changes and commands, newest first. A job is kept for 30 days after it ends."
    >
      <Card flush>
        <Toolbar>
          <SearchBox label="Device" placeholder="A device's whole id" value={device} onChange={setDevice} />
          <Segmented label="State" value={state} onChange={setState} options={STATES} />
        </Toolbar>
        <Paged list={list} empty={empty}>
          {(jobs) => <JobTable jobs={jobs} />}
        </Paged>
      </Card>
    </Page>
  );
}
