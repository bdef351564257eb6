// One read of an app: the processor, a running install, and the family's packages.
import { codeOf, compareVersions, parseVersion } from "@muster/apps";
import { clip, dataOf, errorOf, get, NO_REPLY, type Reply, type Request } from "@muster/dmclient";
import type { AppScope, JobError, MdmAppEntry, MdmAppTrack } from "@muster/model";
import { isSuccess, Status, splitLocUri } from "@muster/syncml";
import { installationUri, managementUri, ORIGINS, type Origin, PROCESSOR } from "./csp.ts";

/** Name, version, architecture, resource id and publisher id. A bundle's resource id is `~`. */
const FULL_NAME = /^[\w.-]{3,50}_([\d.]{7,23})_\w{1,16}_([a-z\d.~-]{0,64})_[a-z\d]{1,13}$/i;

/** A family has a few versions, each with its languages and scales. */
const MAX_PACKAGES = 64;

export interface PackageName {
  fullName: string;
  version: string;
  bundle: boolean;
}

export interface Package extends PackageName {
  scope: AppScope;
  origin: Origin;
  /** Users who sign in get it. Frameworks and Windows' own apps need no provisioning for that. */
  provisioned: boolean;
  /** 0 when it is usable. */
  status: number;
}

export interface Installation {
  status: number | undefined;
  percent: number | undefined;
  error: number | undefined;
  description: string;
}

export interface Reading {
  processor: string | undefined;
  installations: Installation[];
  packages: Package[];
}

/** Undefined for a resource package, and for a child that is no package, such as DoNotUpdate. */
export function parseFullName(fullName: string): PackageName | undefined {
  const [, text = "", resource] = FULL_NAME.exec(fullName) ?? [];
  const version = parseVersion(text);
  // Inbox apps name the resource id "neutral" in their main package.
  const isMain = resource === "" || resource === "neutral";
  return version && (isMain || resource === "~") ? { fullName, version, bundle: !isMain } : undefined;
}

/** A bundle has a version of its own, beside that of the package inside it. */
export function ofKind<P extends PackageName>(packages: P[], bundle: boolean): P[] {
  const alike = packages.filter((each) => each.bundle === bundle);
  return alike.length > 0 ? alike : packages;
}

export const newestOf = (packages: PackageName[]): string | undefined =>
  packages
    .map(({ version }) => version)
    .sort(compareVersions)
    .at(-1);

export const scopeOfEntry = (entry: MdmAppEntry): AppScope =>
  entry.aim === "install" ? entry.scope : "device";

/** The user's own packages matter to an install for the device only once a downgrade has begun to remove. */
export function readRequests({ key, entry, tried }: MdmAppTrack, hasUser: boolean): Request[] {
  const scope = scopeOfEntry(entry);
  const withUser = hasUser && scope === "device" && (entry.aim !== "install" || tried.length > 0);
  const subtrees = (withUser ? (["device", "user"] as const) : [scope]).flatMap((each) => [
    installationUri(each, key),
    ...ORIGINS.map((origin) => managementUri(each, origin, key)),
  ]);
  return [get(PROCESSOR), ...subtrees.map((uri) => get(`${uri}?list=StructData`))];
}

export function readingOf({ key, entry }: MdmAppTrack, replies: Reply[]): Reading | { error: JobError } {
  const [processor, ...rest] = replies;
  const [own, users] = [rest.slice(0, ORIGINS.length + 1), rest.slice(ORIGINS.length + 1)];

  // Any other answer would leave it open whether the app is there.
  const refused = own.find(({ status }) => !isSuccess(status) && status !== Status.NotFound);
  if (refused || own.length <= ORIGINS.length)
    return { error: errorOf("Get of the app's inventory", refused ?? NO_REPLY) };

  const parts = [partOf(key, scopeOfEntry(entry), own), partOf(key, "user", users)];
  return {
    processor: dataOf(processor)?.trim(),
    installations: parts.flatMap(({ installation }) => installation ?? []),
    packages: parts.flatMap(({ packages }) => packages),
  };
}

function partOf(family: string, scope: AppScope, [installation, ...origins]: Reply[]) {
  const leaves = childrenOf(family, installation);
  const text = (name: string) => leaves.get(name)?.data;

  return {
    installation: leaves.has("status")
      ? {
          status: codeOf(text("status")),
          percent: codeOf(text("progressstatus")),
          error: codeOf(text("lasterror")),
          description: clip(text("lasterrordesc") ?? "", 2000),
        }
      : undefined,
    packages: ORIGINS.flatMap((origin, index) => packagesOf(family, scope, origin, origins[index])),
  };
}

function packagesOf(family: string, scope: AppScope, origin: Origin, reply: Reply | undefined): Package[] {
  const packages = [...childrenOf(family, reply).values()].flatMap(({ name, leaves }) => {
    const parsed = parseFullName(name);
    if (!parsed) return [];

    const number = (leaf: string) => codeOf(leaves.get(leaf));
    const provisioned = number("isprovisioned") !== 0 || number("isframework") === 1 || origin === "System";
    return [{ ...parsed, scope, origin, provisioned, status: number("packagestatus") ?? 0 }];
  });
  return packages.slice(0, MAX_PACKAGES);
}

/** The children of the family's node, and theirs, by their names in lower case. */
function childrenOf(family: string, reply: Reply | undefined) {
  const children = new Map<string, { name: string; data?: string; leaves: Map<string, string> }>();

  for (const { uri, data } of reply && isSuccess(reply.status) ? reply.results : []) {
    const { names } = splitLocUri(uri);
    const place = names.findIndex((name) => name.toLowerCase() === family.toLowerCase());
    const [name, leaf] = place < 0 ? [] : names.slice(place + 1);
    if (name === undefined) continue;

    const child = children.get(name.toLowerCase()) ?? { name, leaves: new Map<string, string>() };
    if (leaf !== undefined) child.leaves.set(leaf.toLowerCase(), data);
    children.set(name.toLowerCase(), leaf === undefined ? { ...child, data } : child);
  }
  return children;
}
