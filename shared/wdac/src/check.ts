import { type ProfileWdac, sameJson, type WdacPolicy, type WdacRemoval } from "@muster/model";
import { WdacError } from "./cursor.ts";
import { ALLOW_SUPPLEMENTAL, ALLOW_UNSIGNED, has, isSupplemental, NO_REBOOT } from "./options.ts";
import { readPolicy } from "./read.ts";
import { isLower } from "./version.ts";

export interface WdacProblem {
  severity: "error" | "warning";
  /** Of the entry. */
  index: number;
  message: string;
}

export const policiesOf = ({ policy, removal }: ProfileWdac): WdacPolicy[] =>
  removal ? [policy, removal.signed, removal.unsigned] : [policy];

/** In base64, a policy must fit what the gateway holds of a device's answer, or it could not be read back. */
export const MAX_DEPLOYED_BYTES = 380_000;

export function sizeFault({ length }: Buffer): string | undefined {
  if (length <= MAX_DEPLOYED_BYTES) return undefined;
  return `the policy is ${length} bytes, and at most ${MAX_DEPLOYED_BYTES} can be deployed; move rules into supplemental policies`;
}

/** Why these bytes cannot be sent as the policy that `described` says. */
export function contentFault(described: WdacPolicy, bytes: Buffer): string | undefined {
  try {
    const { policy } = readPolicy(bytes);
    if (sameJson(policy, described)) return sizeFault(bytes);
    return `the content ${described.sha256} is not as described; it is ${JSON.stringify(policy)}`;
  } catch (error) {
    if (error instanceof WdacError) return `the content ${described.sha256}: ${error.message}`;
    throw error;
  }
}

/** Windows refuses a policy under another GUID than its own. `claim` says where the GUID was written. */
export function idFault({ policyId }: WdacPolicy, guid: string, claim: string): string | undefined {
  const id = guid.replaceAll(/[{}]/g, "").toUpperCase();
  return id === policyId ? undefined : `${claim} says ${id}, but the policy's own id is ${policyId}`;
}

export function fileNameFault(policy: WdacPolicy, fileName: string): string | undefined {
  const guid = /^\{?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\}?(\.\w+)*$/i.exec(fileName)?.[1];
  return guid && idFault(policy, guid, "the file's name");
}

/** What people should know before a device gets this policy. */
export function policyWarnings(policy: WdacPolicy): string[] {
  return [
    !isSupplemental(policy) &&
      !has(policy, NO_REBOOT) &&
      `it lacks ${NO_REBOOT}, so Windows schedules a reboot when it gets the policy`,
    !policy.signed &&
      !has(policy, ALLOW_UNSIGNED) &&
      `it is unsigned but lacks ${ALLOW_UNSIGNED}, so it is meant to be signed first`,
  ].filter((warning) => warning !== false);
}

export const NO_REMOVAL = "it is signed and has no removal files, so Muster cannot take it off a device";

export function checkEntries(entries: ProfileWdac[]): WdacProblem[] {
  return entries.flatMap(({ policy, removal }, index) => {
    const named = (id: string) => entries.findIndex((other) => other.policy.policyId === id);
    const base = isSupplemental(policy) ? entries[named(policy.basePolicyId)]?.policy : undefined;

    const errors = [
      named(policy.policyId) < index && "it is listed twice, and a device holds one policy for each id",
      base && !has(base, ALLOW_SUPPLEMENTAL) && `its base policy lacks ${ALLOW_SUPPLEMENTAL}`,
      base && isSupplemental(base) && "its base policy is itself supplemental",
      ...(removal ? removalFaults(policy, removal) : []),
    ];
    const warnings = [
      ...policyWarnings(policy),
      policy.signed && !removal && NO_REMOVAL,
      base?.signed && !policy.signed && "it is unsigned, and a signed base policy takes only signed ones",
      isSupplemental(policy) &&
        !base &&
        `its base policy ${policy.basePolicyId} is not in this profile, so devices must get it another way`,
    ];

    const problems = (severity: WdacProblem["severity"], messages: (string | false | undefined)[]) =>
      messages.flatMap((text) => (text ? [{ severity, index, message: `${policy.policyId}: ${text}` }] : []));
    return [...problems("error", errors), ...problems("warning", warnings)];
  });
}

function removalFaults(policy: WdacPolicy, { signed, unsigned }: WdacRemoval): (string | false)[] {
  if (!policy.signed) return ["it is unsigned, so it needs no removal files"];

  const mismatches = (which: string, file: WdacPolicy, replaced: WdacPolicy) => [
    file.policyId !== policy.policyId && `the ${which} removal file has another id, ${file.policyId}`,
    file.policyId === policy.policyId &&
      file.basePolicyId !== policy.basePolicyId &&
      `the ${which} removal file has another base policy, ${file.basePolicyId}`,
    isLower(file.version, replaced.version) &&
      `the ${which} removal file has version ${file.version}, below the ${replaced.version} that it replaces`,
  ];
  return [
    !signed.signed && "the first removal file must be signed",
    !has(signed, ALLOW_UNSIGNED) && `the first removal file must have ${ALLOW_UNSIGNED}`,
    ...mismatches("first", signed, policy),
    unsigned.signed && "the second removal file must be unsigned",
    !has(unsigned, ALLOW_UNSIGNED) && `the second removal file must have ${ALLOW_UNSIGNED}`,
    ...mismatches("second", unsigned, signed),
  ];
}
