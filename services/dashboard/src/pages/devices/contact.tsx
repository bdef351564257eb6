import type { DeviceView } from "@muster/model";
import { Time } from "../../ui/index.ts";

/** A twin device holds a connection; an MDM device only calls now and then. */
export function Contact({ device: { channel, connected, facts } }: { device: DeviceView }) {
  if (channel === "mdm") {
    return facts?.lastCheckIn ? (
      <Time at={facts.lastCheckIn} />
    ) : (
      <span className="muted nowrap">No check-in yet</span>
    );
  }
  return connected ? "Connected" : <span className="muted">Offline</span>;
}
