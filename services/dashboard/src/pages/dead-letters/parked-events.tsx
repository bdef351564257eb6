import type { ParkedEvent } from "@muster/model";
import { CircleCheck } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { Link } from "../../router.tsx";
import { Card, type Column, Empty, Paged, Table, Time } from "../../ui/index.ts";
import { deviceUrl } from "../../urls.ts";

const COLUMNS: Column<ParkedEvent>[] = [
  { header: "Device", cell: ({ deviceId }) => deviceId && <Link to={deviceUrl(deviceId)}>{deviceId}</Link> },
  { header: "Operation", cell: ({ opType }) => opType && <code>{opType}</code> },
  { header: "Reason", cell: ({ reason }) => <span className="anywhere">{reason}</span> },
  { header: "Parked", width: "1%", align: "end", cell: ({ time }) => <Time at={time} /> },
];

export function ParkedEvents() {
  const list = useList<ParkedEvent>("/v1/parked-events");
  const none = (
    <Empty icon={CircleCheck} title="No parked events">
      An event from the hub that Muster cannot use is listed here. Its body is not kept, so it has no replay.
    </Empty>
  );
  return (
    <Card flush>
      <Paged list={list} empty={none}>
        {(events) => <Table label="Parked events" rows={events} rowKey={({ id }) => id} columns={COLUMNS} />}
      </Paged>
    </Card>
  );
}
