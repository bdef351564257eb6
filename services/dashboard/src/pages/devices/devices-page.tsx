import "./devices.css";
import type { DeviceView, Summary } from "@muster/model";
import { Download, SearchX } from "lucide-react";
import { useApi, useList } from "../../api/queries.ts";
import { capitalized, count, plural } from "../../format.ts";
import { changedUrl, Link } from "../../router.tsx";
import { Card, type Column, DownloadButton, Empty, Page, Paged, StateBadge, Table } from "../../ui/index.ts";
import { deviceUrl, withQuery } from "../../urls.ts";
import { NO_DEVICES } from "../fleet/fleet-page.tsx";
import { CHANNELS, isInOrder, itemName, worstFirst } from "../vocabulary.ts";
import { Contact } from "./contact.tsx";
import { Filters, useDeviceFilter } from "./filters.tsx";
import { tagFilters } from "./tags.ts";

const SHOWN_TAGS = 3;

function Items({ items }: DeviceView) {
  if (items.length === 0) return <span className="muted">None</span>;

  const applicable = items.filter(({ state }) => state !== "notApplicable");
  const [worst] = worstFirst(applicable.filter((item) => !isInOrder(item)));
  const trouble = worst && [itemName(worst), worst.reason].filter(Boolean).join(": ");
  return (
    <>
      <span className="nowrap">
        {applicable.length === 0
          ? "None apply"
          : `${count(applicable.filter(isInOrder).length)} of ${count(applicable.length)} in order`}
      </span>
      {trouble && (
        <p className="muted small trouble" title={trouble}>
          {capitalized(worst.reason ?? trouble)}
        </p>
      )}
    </>
  );
}

function Tags({ device }: { device: DeviceView }) {
  const applied = useDeviceFilter().filter.tag;
  const tags = tagFilters(device.tags);
  return (
    <div className="chips">
      {tags.slice(0, SHOWN_TAGS).map((tag) => (
        <Link
          key={tag}
          to={changedUrl({ tag: [...new Set([...applied, tag])] })}
          className="chip"
          title={tag}
          tabIndex={-1}
        >
          {tag}
        </Link>
      ))}
      {tags.length > SHOWN_TAGS && <span className="muted small">+{tags.length - SHOWN_TAGS}</span>}
    </div>
  );
}

const COLUMNS: Column<DeviceView>[] = [
  { header: "Device", width: "20%", cell: ({ id }) => <Link to={deviceUrl(id)}>{id}</Link> },
  { header: "State", cell: ({ state }) => <StateBadge state={state} /> },
  { header: "Items", width: "24%", cell: (device) => <Items {...device} /> },
  { header: "Channel", cell: ({ channel }) => CHANNELS[channel] },
  { header: "Contact", cell: (device) => <Contact device={device} /> },
  { header: "Tags", cell: (device) => <Tags device={device} /> },
];

const NO_MATCH = (
  <Empty
    icon={SearchX}
    title="No device matches"
    action={
      <Link to="/devices" className="button">
        Show all devices
      </Link>
    }
  >
    Try a shorter search, or fewer filters.
  </Empty>
);

export function DevicesPage() {
  const { filter, isSet } = useDeviceFilter();
  const list = useList<DeviceView>("/v1/devices", filter);
  const total = useApi<Summary>("/v1/summary").data?.devices;

  return (
    <Page
      title="Devices"
      description={`${total === undefined ? "The devices" : plural(total, "device")} in the fleet.`}
      actions={
        <DownloadButton icon={Download} url={withQuery("/v1/devices.csv", filter)} name="devices.csv">
          Export CSV
        </DownloadButton>
      }
    >
      <Card flush>
        <Filters />
        <Paged list={list} empty={isSet ? NO_MATCH : NO_DEVICES}>
          {(devices) => <Table label="Devices" rows={devices} rowKey={({ id }) => id} columns={COLUMNS} />}
        </Paged>
      </Card>
    </Page>
  );
}
