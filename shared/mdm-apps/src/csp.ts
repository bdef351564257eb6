// The nodes of EnterpriseModernAppManagement and its neighbours, and the commands on them.
import type { Request } from "@muster/dmclient";
import type { AppScope, DeviceRecord } from "@muster/model";
import { locUri, nodeKey } from "@muster/syncml";
import { el, writeXml, type XmlNode } from "@muster/xml";

const POLICIES = "./Device/Vendor/MSFT/Policy/Config/ApplicationManagement";

export const SIDELOADING = `${POLICIES}/AllowAllTrustedApps`;
export const LAUNCH_LIST = `${POLICIES}/LaunchAppAfterLogOn`;
export const PROCESSOR = "./DevDetail/Ext/Microsoft/ProcessorArchitecture";

export const ORIGINS = ["nonStore", "AppStore", "System"] as const;
export type Origin = (typeof ORIGINS)[number];

export const InstallStatus = { Installing: 1, Failed: 2 } as const;

export const ResultAlert = {
  install: "com.microsoft.mdm.enterprisehostedappinstall.result",
  removal: "com.microsoft.mdm.enterpriseappuninstall.result",
} as const;

const rootOf = (scope: AppScope) =>
  `./${scope === "user" ? "User" : "Device"}/Vendor/MSFT/EnterpriseModernAppManagement`;

export const installationUri = (scope: AppScope, family: string): string =>
  locUri(rootOf(scope), "AppInstallation", family);

export const managementUri = (scope: AppScope, ...names: string[]): string =>
  locUri(rootOf(scope), "AppManagement", ...names);

/** A node that a profile or the twin sets is left to the settings domain. */
export function isSetting({ items }: DeviceRecord, uri: string): boolean {
  const name = uri.slice(uri.lastIndexOf("/")).toLowerCase();
  return items.some(
    ({ kind, key, state }) =>
      kind === "setting" &&
      state !== "leftBehind" &&
      key.toLowerCase().endsWith(name) &&
      nodeKey(key) === nodeKey(uri),
  );
}

const exec = (uri: string, data: XmlNode): Request => ({
  verb: "Exec",
  uri,
  format: "xml",
  data: writeXml(data),
  embedded: true,
});

/** Windows needs the Add to remove the app when the device unenrolls. */
export function installRequests(
  scope: AppScope,
  family: string,
  link: string,
  dependencies: string[],
): Request[] {
  const uri = installationUri(scope, family);
  const listed = dependencies.map((PackageUri) => el("Dependency", { PackageUri }));
  const application = el(
    "Application",
    { PackageUri: link },
    listed.length > 0 && el("Dependencies", {}, listed),
  );
  return [{ verb: "Add", uri, format: "node" }, exec(locUri(uri, "HostedInstall"), application)];
}

export const removeForAllUsers = (fullName: string): Request =>
  exec(managementUri("device", "RemovePackage"), el("Package", { Name: fullName, RemoveForAllUsers: 1 }));

export const trustRequest = (store: string, thumbprint: string, der: Buffer): Request => ({
  verb: "Add",
  uri: locUri(store, thumbprint, "EncodedCertificate"),
  format: "b64",
  data: der.toString("base64"),
});
