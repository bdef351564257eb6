import type { Channel, DeviceState, ItemView } from "@muster/model";

export const DEVICE_STATES: DeviceState[] = ["compliant", "pending", "conflict", "failed", "unenrolled"];

export const CHANNELS: Record<Channel, string> = { twin: "Twin", mdm: "MDM" };

export const KINDS: Record<ItemView["kind"], string> = {
  app: "App",
  collector: "Collector",
  setting: "Setting",
  wdac: "WDAC policy",
  declared: "Declared document",
};

/** A setting's URI without the part that nearly all share. A user's setting stays marked as one. */
export function itemName({ kind, key }: Pick<ItemView, "kind" | "key">): string {
  if (kind !== "setting") return key;
  const name = key.replace(/^\.\/(Device\/|User\/)?Vendor\/MSFT\/(Policy\/Config\/)?/, "");
  return name !== key && key.startsWith("./User/") ? `${name} (user)` : name;
}

export const isInOrder = ({ state }: ItemView) => state === "compliant" || state === "accepted";

const SEVERITY: Record<ItemView["state"], number> = {
  failed: 0,
  conflict: 1,
  waiting: 2,
  pending: 3,
  leftBehind: 4,
  accepted: 5,
  compliant: 5,
  notApplicable: 6,
};

export const worstFirst = <Item extends ItemView>(items: Item[]) =>
  items.toSorted((a, b) => SEVERITY[a.state] - SEVERITY[b.state]);
