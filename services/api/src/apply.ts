import { randomBytes } from "node:crypto";
import { checkProfile, type PackageLookup } from "@muster/apps";
import {
  announce,
  candidates,
  countStates,
  createOnce,
  dryRuns,
  type ManifestEdit,
  type Revised,
  readManifest,
  retryManifest,
  revise,
  revisions,
  Term,
  writeManifest,
} from "@muster/fleet";
import {
  type ApplyResult,
  blobNameOf,
  digest,
  filesOf,
  type Plan,
  type Profile,
  ProfileLimits,
} from "@muster/model";
import type { Ports } from "@muster/ports";
import { isUnderWay } from "@muster/rollouts";
import { declaredFaults } from "./declared-faults.ts";
import { ApiError, pathText, refusal } from "./problems.ts";
import { checkedFile } from "./routes/files.ts";
import { settingFaults } from "./setting-checks.ts";
import { wdacFaults } from "./wdac-faults.ts";

// Leaves room in a document for the escaping and the fields that a store adds.
export const MAX_PROFILE_BYTES = 1_500_000;

/** Stores the revisions, which nothing reads yet, and then moves the manifest: all or nothing. */
export async function apply(ports: Ports, edit: ManifestEdit, by: string): Promise<ApplyResult> {
  const { store, log, now } = ports;
  await refuseFaults(ports, edit.profiles, "uploaded");
  await Promise.all(edit.profiles.map((profile) => createOnce(store, revisions, digest(profile), profile)));

  return retryManifest(async () => {
    const { manifest: before, etag } = await readManifest(store);
    const { changes, manifest } = withinLimit(await revise(store, before, edit, { now: now(), by }));
    const { revision } = manifest;
    if (manifest === before) return { revision, profiles: changes };

    await writeManifest(store, manifest, etag);
    log.info(
      { revision, changes: changes.filter(({ change }) => change !== "unchanged") },
      "applied profiles",
    );
    await announce(ports, manifest);
    return { revision, profiles: changes };
  });
}

/** Refuses what `apply` would refuse, and otherwise hands the walk over the fleet to the planner. */
export async function startDryRun(ports: Ports, edit: ManifestEdit): Promise<Plan> {
  const { store, queues } = ports;
  await refuseFaults(ports, edit.profiles, "toBeUploaded");

  const createdAt = ports.now();
  const id = randomBytes(12).toString("hex");
  const { manifest: before } = await readManifest(store);
  const { changes, manifest, touched } = withinLimit(await revise(store, before, edit, { now: createdAt }));

  const fresh = edit.profiles
    .map((profile) => ({ profile, hash: digest(profile) }))
    .filter(({ hash }) => touched.includes(hash));
  await Promise.all(
    fresh.map(({ profile, hash }) => createOnce(store, candidates, `${id}:${hash}`, { profile, createdAt })),
  );

  const profiles = await Promise.all(
    changes.map(async ({ name, change }) => {
      const counted =
        change === "unchanged" && (await countStates(store, (state) => Term.profileState(name, state)));
      return { name, change, devices: counted ? counted.devices : 0 };
    }),
  );
  const plan: Plan = {
    id,
    state: touched.length > 0 ? "running" : "completed",
    profiles,
    lines: [],
    omitted: 0,
    devices: 0,
  };

  const inForce = manifest.profiles.map(({ hash }) => hash);
  const others = manifest.rollouts?.filter((each) => isUnderWay(each) && each.startedIn <= before.revision);
  const run = {
    plan,
    createdAt,
    inForce,
    underWay: others?.map(({ profile }) => profile),
    touched,
    candidates: fresh.map(({ hash }) => hash),
    cursor: { selection: 0 },
  };
  await store.put(dryRuns, id, run, undefined);
  if (plan.state === "running") await queues.send("dryrun", { key: id });
  return plan;
}

function withinLimit(revised: Revised): Revised {
  const { length } = revised.manifest.profiles;
  if (length <= ProfileLimits.profiles) return revised;
  throw new ApiError(422, `there would be ${length} profiles; the limit is ${ProfileLimits.profiles}`);
}

async function refuseFaults(
  ports: Ports,
  profiles: Profile[],
  state: "uploaded" | "toBeUploaded",
): Promise<void> {
  const named = new Map(profiles.flatMap(filesOf).map((file) => [blobNameOf(file), file]));
  const found = new Map(
    await Promise.all(
      [...named].map(async ([name, file]) => [name, await checkedFile(ports, file)] as const),
    ),
  );
  const packageOf: PackageLookup = (file) => found.get(blobNameOf(file))?.package;

  const ofSettings = await Promise.all(profiles.map((profile) => settingFaults(ports.store, profile)));

  const causes = profiles.flatMap((profile, index) => {
    const cause = (path: PropertyKey[], message: string) => ({
      path: pathText(["profiles", index, ...path]),
      message: `${profile.name}: ${message}`,
    });
    const size = Buffer.byteLength(JSON.stringify(profile));
    const twice = profiles.slice(0, index).some(({ name }) => name === profile.name);
    const missing =
      state === "uploaded" ? filesOf(profile).filter((file) => !found.get(blobNameOf(file))) : [];

    return [
      ...(twice ? [cause(["name"], "two profiles have this name")] : []),
      ...(size > MAX_PROFILE_BYTES
        ? [cause([], `it is ${size} bytes as JSON; the limit is ${MAX_PROFILE_BYTES}`)]
        : []),
      ...missing.map((file) => cause(["apps"], `${file.name} is missing from storage; upload it first`)),
      ...(ofSettings[index] ?? []).map(({ path, message }) => cause(path, message)),
      ...checkProfile(profile, packageOf).flatMap(({ severity, path, message }) =>
        severity === "error" ? [cause(path, message)] : [],
      ),
    ];
  });
  causes.push(...(await declaredFaults(ports.store, profiles, state)));
  causes.push(...(await wdacFaults(ports.store, profiles, state)));
  if (causes.length > 0) throw refusal(422, causes);
}
