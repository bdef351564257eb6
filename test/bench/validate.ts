// The built `muster validate` on one profile, with a catalog installed, against a Node that does nothing.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { allowed, ddfFile, ddfNode, writeDdfFolder } from "../support/ddf.ts";
import { percentile } from "./results.ts";

const RUNS = 21;
const PROFILE = `name: desks
target:
  tags: { role: desk }
settings:
  Camera/AllowCamera: 0
  Update/ActiveHoursStart: 7
  Update/ActiveHoursEnd: 19
  DeviceLock/DevicePasswordEnabled: 0
  DeviceLock/MinDevicePasswordLength: 12
  Experience/AllowWindowsConsumerFeatures: 0
  ./Vendor/MSFT/Firewall/MdmStore/PublicProfile/EnableFirewall: true
`;

/** About the size of Microsoft's set, which cannot be in the repository. */
const Filler = { areas: 300, policies: 20, description: 800 };

function writeLargeCatalog(folder: string): string {
  writeDdfFolder(folder);
  for (let area = 0; area < Filler.areas; area++) {
    const policies = Array.from({ length: Filler.policies }, (_, policy) => {
      const description = "".padEnd(Filler.description, `Policy ${policy} of area ${area}. `);
      const more = `<Description>${description}</Description>${allowed("ENUM", { 0: "Off.", 1: "On." })}`;
      return ddfNode(`AllowFeature${policy}`, { more });
    });
    const path = "./Device/Vendor/MSFT/Policy/Config";
    const { name, bytes } = ddfFile(`Area${area}.xml`, ddfNode(`Area${area}`, { path }, ...policies));
    writeFileSync(join(folder, name), bytes);
  }
  return folder;
}

/** Median milliseconds. `MUSTER_CATALOG` names DDF files to install in place of the generated ones. */
export function measureValidate(): Record<"validate" | "node", number> {
  const folder = mkdtempSync(join(tmpdir(), "muster-bench-"));
  const { MUSTER_CATALOG: named, NODE_OPTIONS: _, ...inherited } = process.env;
  const env = { ...inherited, MUSTER_CACHE: join(folder, "cache") };

  function time(...args: string[]): number {
    const start = performance.now();
    execFileSync(process.execPath, args, { env, encoding: "utf8" });
    return performance.now() - start;
  }

  try {
    const muster = resolve("dist/muster.js");
    time(muster, "catalog", "import", named || writeLargeCatalog(join(folder, "ddf")));
    const profile = join(folder, "desks.yaml");
    writeFileSync(profile, PROFILE);

    const runs = Array.from({ length: RUNS }, () => ({
      node: time("-e", "0"),
      validate: time(muster, "validate", profile),
    }));
    const median = (of: "validate" | "node") =>
      percentile(
        runs.map((run) => run[of]),
        50,
      );
    return { validate: median("validate"), node: median("node") };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
