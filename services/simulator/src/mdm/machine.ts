import { randomBytes } from "node:crypto";

export type LoginStatus = "user" | "others" | "none";

/** What the machine is before anyone manages it. */
export interface Hardware {
  deviceId: string;
  hwDevId: string;
  name: string;
  manufacturer: string;
  model: string;
  build: string;
  architecture: "x86" | "x64" | "arm64";
  /** A GetProductInfo id: 4 is Enterprise, 48 is Pro. */
  edition: number;
  enrollmentType: "Full" | "Device";
}

const randomHex = (bytes: number) => randomBytes(bytes).toString("hex").toUpperCase();

export function hardwareFrom(given: Partial<Hardware>): Hardware {
  const deviceId = given.deviceId ?? randomHex(16);
  return {
    deviceId,
    hwDevId: given.hwDevId ?? randomHex(32),
    name: given.name ?? `DESKTOP-${deviceId.slice(0, 7)}`,
    manufacturer: given.manufacturer ?? "Muster",
    model: given.model ?? "Virtual Machine",
    build: given.build ?? "10.0.26200.9278",
    architecture: given.architecture ?? "x64",
    edition: given.edition ?? 4,
    enrollmentType: given.enrollmentType ?? "Full",
  };
}

export const serialNumberOf = (hardware: Hardware) => `SIM-${hardware.hwDevId.slice(0, 12)}`;
