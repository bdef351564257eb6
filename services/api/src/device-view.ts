import { inventoryOf } from "@muster/apps";
import { devices, stateOf, Term } from "@muster/fleet";
import { type DeviceRecord, type DeviceView, type Enrollment, installedApps } from "@muster/model";
import type { Store } from "@muster/ports";

const NAMED_CLONES = 5;

export function viewOf(record: DeviceRecord): DeviceView {
  const { id, channel, twin, plan, items, mdm } = record;
  return {
    id,
    channel,
    tags: twin.tags,
    state: stateOf(record),
    connected: twin.connection.connected,
    facts: mdm?.facts,
    enrollment: mdm && enrollmentView(mdm.enrollment),
    profiles: plan.profiles.map(({ name }) => name),
    items: items.map(({ want: _want, ...item }) => item),
    inventory: mdm ? installedApps(mdm.apps) : inventoryOf(twin),
  };
}

function enrollmentView({
  id,
  enrolledAt,
  by,
  hwDevId,
  certificates,
  ended,
}: Enrollment): DeviceView["enrollment"] {
  const time = (instant: number) => new Date(instant).toISOString();
  const newest = certificates.at(-1);
  return {
    id,
    enrolledAt: time(enrolledAt),
    by,
    hwDevId,
    certificateExpiresAt: newest && time(newest.notAfter),
    endedAt: ended && time(ended.at),
  };
}

/** What an operator should know of an MDM device that no item says. */
export async function warningsOf(
  store: Store,
  { id, mdm }: DeviceRecord,
  now: number,
): Promise<string[] | undefined> {
  if (!mdm || mdm.enrollment.ended) return undefined;
  const { hwDevId, certificates } = mdm.enrollment;
  const warnings: string[] = [];

  const sharing = hwDevId
    ? await store.query(devices, { terms: [Term.hardware(hwDevId)], limit: NAMED_CLONES + 2 })
    : [];
  const others = sharing.map((stored) => stored.id).filter((other) => other !== id);
  if (others.length > 0) {
    const names =
      others.slice(0, NAMED_CLONES).join(", ") + (others.length > NAMED_CLONES ? " and more" : "");
    warnings.push(
      `its HWDevID is also that of ${names}: they were cloned from one image, or are one machine`,
    );
  }
  if (certificates.every(({ notAfter }) => notAfter < now))
    warnings.push("its certificate has expired, so it must enroll again");
  if (mdm.apps?.inventory?.fault) warnings.push(mdm.apps.inventory.fault);
  return warnings;
}
