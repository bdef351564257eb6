import { serialNumberOf } from "../machine.ts";
import { type Csp, nodesUnder } from "./csp.ts";

/** The PROCESSOR_ARCHITECTURE constants of Win32. */
const PROCESSORS = { x86: "0", x64: "9", arm64: "12" };

export const devInfo: Csp = ({ hardware }) => {
  const values = {
    DevId: hardware.deviceId,
    Man: hardware.manufacturer,
    Mod: hardware.model,
    DmV: "1.3",
    Lang: "en-US",
  };
  return Object.entries(values).flatMap(([name, initial]) =>
    nodesUnder("./DevInfo")(name, "chr", "G", { initial }),
  );
};

export const devDetail: Csp = ({ hardware }) => {
  const nodes = nodesUnder("./DevDetail");
  const microsoft = nodesUnder("./DevDetail/Ext/Microsoft");
  return [
    ...nodes("URI/MaxDepth URI/MaxTotLen URI/MaxSegLen", "chr", "G", { initial: "0" }),
    ...nodes("DevTyp", "chr", "G", { initial: hardware.model }),
    ...nodes("OEM", "chr", "G", { initial: hardware.manufacturer }),
    ...nodes("FwV HwV", "chr", "G", { initial: "1.0" }),
    ...nodes("SwV", "chr", "G", { initial: hardware.build }),
    ...nodes("LrgObj", "bool", "G", { initial: "false" }),
    ...microsoft("DeviceName DNSComputerName", "chr", "GR", { initial: hardware.name }),
    ...microsoft("OSPlatform", "chr", "G", { initial: "Windows" }),
    ...microsoft("SMBIOSSerialNumber", "chr", "G", { initial: serialNumberOf(hardware) }),
    ...microsoft("ProcessorArchitecture", "int", "G", { initial: PROCESSORS[hardware.architecture] }),
    ...microsoft("TotalRAM", "int", "G", { initial: "8192" }),
    ...microsoft("TotalStorage", "int", "G", { initial: "131072" }),
  ];
};

export const windowsLicensing: Csp = ({ hardware }) =>
  nodesUnder("./Vendor/MSFT/WindowsLicensing")("Edition", "int", "G", { initial: String(hardware.edition) });

export const reboot: Csp = (host) => {
  const nodes = nodesUnder("./Vendor/MSFT/Reboot");
  return [
    ...nodes("RebootNow", "null", "EG", {
      initial: "",
      exec: (_, tree) => void tree.effects.push({ run: () => host.reboot?.() }),
    }),
    ...nodes("Schedule/Single Schedule/DailyRecurrent Schedule/WeeklyRecurrent", "chr", "ADGR", {
      initial: "",
    }),
  ];
};
