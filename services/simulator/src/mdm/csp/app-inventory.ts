import type { MdmApp } from "../apps/installed.ts";
import { sameName } from "../apps/installed.ts";
import { Status } from "../codes.ts";
import { found, listing } from "./stored.ts";
import type { Outcome } from "./tree.ts";

const USER_SID = "S-1-5-21-1004336348-1177238915-682003330-1001";
const INSTALLED_FOR_USER = 2;

function leavesOf(app: MdmApp): Record<string, string | number> {
  return {
    Name: app.name,
    Version: app.version,
    Publisher: app.publisher,
    Architecture: app.architecture,
    InstallLocation: `C:\\Program Files\\WindowsApps\\${app.fullName}`,
    IsFramework: Number(app.framework),
    IsBundle: Number(app.bundle),
    InstallDate: new Date(app.installedAt).toISOString(),
    ResourceID: app.bundle ? "~" : "",
    PackageStatus: 0,
    RequiresReinstall: 0,
    Users: app.registered ? `${USER_SID},${INSTALLED_FOR_USER}` : "",
    IsProvisioned: Number(app.provisioned),
    IsStub: 0,
  };
}

/** The apps at `FAMILY` or `FAMILY/FULL NAME`, or all of them. */
export const appsAt = (apps: MdmApp[], [family, fullName]: string[]) =>
  apps.filter(
    (app) =>
      sameName(app.pkgFamilyName, family ?? app.pkgFamilyName) &&
      sameName(app.fullName, fullName ?? app.fullName),
  );

/** A Get beneath one origin of AppManagement. */
export function readInventory(all: MdmApp[], names: string[]): Outcome {
  if (names.length === 0) return listing([...new Set(all.map((app) => app.pkgFamilyName))]);

  const apps = appsAt(all, names);
  const [app] = apps;
  if (!app || names.length > 3) return { status: Status.NotFound };
  if (names.length === 1) return listing(apps.map(({ fullName }) => fullName));

  const leaves = leavesOf(app);
  const [, , leaf] = names;
  if (leaf === undefined) return listing(Object.keys(leaves));

  const value = Object.entries(leaves).find(([name]) => sameName(name, leaf))?.[1];
  if (value === undefined) return { status: Status.NotFound };
  return found(String(value), typeof value === "number" ? "int" : "chr");
}
