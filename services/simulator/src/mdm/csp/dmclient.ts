import { createHash } from "node:crypto";
import { Status } from "../codes.ts";
import { STAGE_NODES, scheduleIn } from "../poll.ts";
import { between, type Csp, type CspHost, type NodeDefinition, nodesUnder } from "./csp.ts";
import type { CspTree } from "./tree.ts";

const BASE = "./Vendor/MSFT/DMClient";
const MAX_SYNC_VERSION = "5.0";
const PFN = /^[A-Za-z0-9.-]{3,50}_[0-9a-hjkmnp-tv-z]{13}$/;
const E_INVALIDARG = 0x80070057;

const Push = { Success: 0, InvalidPfn: 1 };
/** An expired or unrevoked channel, or a missed session, still leaves a ChannelURI. */
const PUSH_WITH_CHANNEL = [0, 5, 6, 7];
const Linked = {
  Undefined: "0",
  Enrolling: "2",
  Failed: "3",
  Enrolled: "4",
  Unenrolling: "6",
  Unenrolled: "8",
};

export const providerUri = (providerId: string) => `${BASE}/Provider/${encodeURIComponent(providerId)}`;

/** One URL, or several as `<first><second>`. */
function addressesIn(list: string): string[] {
  const trimmed = list.trim();
  return (/^<.*>$/s.test(trimmed) ? trimmed.slice(1, -1).split(/>\s*</) : [trimmed]).map((url) => url.trim());
}

const isAddressList = (list: string) =>
  addressesIn(list).every((url) => /^https:/i.test(url) && URL.canParse(url));

export function serverAddresses(tree: CspTree, provider: string): string[] {
  return addressesIn(
    tree.get(`${provider}/ManagementServerAddressList`) ||
      tree.get(`${provider}/ManagementServiceAddress`) ||
      "",
  );
}

function poll(provider: string): NodeDefinition[] {
  const nodes = nodesUnder(provider);
  const stages = STAGE_NODES.flatMap((names, index) =>
    (["minutes", "count"] as const).flatMap((field) =>
      nodes(`Poll/${names[field]}`, "int", "ADGR", {
        accepts: between(0, 2 ** 32 - 1),
        read: (tree) => scheduleIn(tree, provider)[index]?.[field].toString(),
      }),
    ),
  );
  return [
    ...nodes("Poll", "node", "ADG"),
    ...stages,
    ...nodes("Poll/PollOnLogin Poll/AllUsersPollOnFirstLogin", "bool", "ADGR", { initial: "false" }),
  ];
}

function push(provider: string, host: CspHost): NodeDefinition[] {
  const nodes = nodesUnder(provider);
  const pfn = (tree: CspTree) => tree.stored(`${provider}/Push/PFN`) ?? "";
  const status = (tree: CspTree) =>
    host.faults().pushStatus ?? (PFN.test(pfn(tree)) ? Push.Success : Push.InvalidPfn);

  function channel(tree: CspTree): string {
    if (!PFN.test(pfn(tree)) || !PUSH_WITH_CHANNEL.includes(status(tree))) return "";
    const token = createHash("sha256")
      .update(host.hardware.deviceId + pfn(tree))
      .digest("base64");
    return `https://simulator.notify.windows.com/?token=${encodeURIComponent(token)}`;
  }

  return [
    ...nodes("Push", "node", "ADG"),
    ...nodes("Push/PFN", "chr", "ADGR"),
    ...nodes("Push/ChannelURI", "chr", "G", { read: (tree, path) => tree.stored(path) ?? channel(tree) }),
    ...nodes("Push/Status", "int", "G", { read: (tree, path) => tree.stored(path) ?? String(status(tree)) }),
  ];
}

function linkedEnrollment(provider: string, { link }: CspHost): NodeDefinition[] {
  if (!link) return [];
  const base = `${provider}/LinkedEnrollment`;
  const nodes = nodesUnder(base);

  function move(tree: CspTree, during: string, after: string, work: () => Promise<number>): undefined {
    tree.put(`${base}/EnrollStatus`, during);
    tree.effects.push({
      async run() {
        const error = await work();
        tree.put(`${base}/EnrollStatus`, error === 0 ? after : Linked.Failed);
        tree.put(`${base}/LastError`, String(error | 0));
      },
    });
  }

  return [
    ...nodes("DiscoveryEndpoint", "chr", "ADGR", { initial: "" }),
    ...nodes("EnrollStatus", "int", "G", { initial: Linked.Undefined }),
    ...nodes("LastError", "int", "G", { initial: "0" }),
    ...nodes("Enroll", "null", "E", {
      initial: "",
      exec: (_, tree) =>
        move(tree, Linked.Enrolling, Linked.Enrolled, async () =>
          isAddressList(tree.get(`${base}/DiscoveryEndpoint`) ?? "") ? link.enroll() : E_INVALIDARG,
        ),
    }),
    ...nodes("Unenroll", "null", "E", {
      initial: "",
      exec: (_, tree) =>
        move(tree, Linked.Unenrolling, Linked.Unenrolled, async () => {
          link.unenroll();
          return 0;
        }),
    }),
  ];
}

export function noteUnlinked(tree: CspTree, providerId: string) {
  tree.put(`${providerUri(providerId)}/LinkedEnrollment/EnrollStatus`, Linked.Unenrolled);
}

function firstSyncStatus(provider: string): NodeDefinition[] {
  const nodes = nodesUnder(`${provider}/FirstSyncStatus`);
  const expected = `ExpectedPolicies ExpectedNetworkProfiles ExpectedMSIAppPackages ExpectedModernAppPackages
    ExpectedPFXCerts ExpectedSCEPCerts`;
  return [
    ...nodesUnder(provider)("FirstSyncStatus", "node", "ADG"),
    ...nodes(expected, "chr", "ADGR"),
    ...nodes("ServerHasFinishedProvisioning IsSyncDone AllowCollectLogsButton", "bool", "GR", {
      initial: "false",
    }),
    ...nodes("WasDeviceSuccessfullyProvisioned", "int", "GR"),
  ];
}

/** Nodes that only hold what is written: nothing in the simulator acts on them. */
function inert(provider: string): NodeDefinition[] {
  const nodes = nodesUnder(provider);
  const under = (name: string) => nodesUnder(`${provider}/${name}`);
  const sessions = `NumAllowedConcurrentUserSessionForBackgroundSync NumAllowedConcurrentUserSessionAtUserLogonSync
    IntervalForScheduledRetriesForUserSession NumberOfScheduledRetriesForUserSession`;
  return [
    ...nodes(
      "EntDeviceName EntDMID ExchangeID SignedEntDMID CertRenewTimeStamp PublisherDeviceID",
      "chr",
      "ADGR",
    ),
    ...nodes(
      "HelpPhoneNumber HelpWebsite HelpEmailAddress CommercialID ManagementServerToUpgradeTo",
      "chr",
      "ADGR",
    ),
    // The DDF allows UPN no Delete; the protocol's specification does.
    ...nodes("UPN", "chr", "ADGR"),
    ...nodes("AADResourceID", "chr", "AGR"),
    ...nodes("AADDeviceID", "chr", "G"),
    ...nodes("AADSendDeviceToken ForceAadToken", "bool", "ADGR"),
    ...nodes("NumberOfDaysAfterLostContactToUnenroll", "int", "ADGR"),
    ...nodes("CustomEnrollmentCompletePage ConfigRefresh", "node", "ADG"),
    ...under("CustomEnrollmentCompletePage")("Title BodyText HyperlinkHref HyperlinkText", "chr", "ADGR"),
    ...nodes("ConfigRefresh/Enabled", "bool", "ADGR", { initial: "false" }),
    ...nodes("ConfigRefresh/Cadence", "int", "ADGR", { initial: "90" }),
    ...nodes(
      "ConfigRefresh/PausePeriod ConfigLock/Lock EnhancedAppLayerSecurity/SecurityMode",
      "int",
      "ADGR",
      { initial: "0" },
    ),
    ...nodes("ConfigLock/UnlockDuration", "int", "ADGR", { initial: "480" }),
    ...nodes("ConfigLock/SecureCore", "bool", "G", { initial: "false" }),
    ...under("EnhancedAppLayerSecurity")("UseCertIfRevocationCheckOffline", "bool", "ADGR", {
      initial: "false",
    }),
    ...under("EnhancedAppLayerSecurity")("Cert0 Cert1", "chr", "ADGR"),
    ...under("MultipleSession")(sessions, "int", "ADGR"),
    ...nodes("Recovery/AllowRecovery", "int", "GR", { initial: "0" }),
    ...nodes("Recovery/InitiateRecovery", "int", "E", { initial: "0" }),
    ...nodes("Recovery/RecoveryStatus", "int", "G", { initial: "0" }),
    ...firstSyncStatus(provider),
    ...under("FirstSyncStatus")("TimeOutUntilSyncFailure", "int", "GR", { initial: "60" }),
    ...under("FirstSyncStatus")("BlockInStatusPage", "int", "GR", { initial: "0" }),
    ...under("FirstSyncStatus")("CustomErrorText", "chr", "ADGR"),
    ...under("FirstSyncStatus")("SkipDeviceStatusPage SkipUserStatusPage", "bool", "GR", { initial: "true" }),
    ...firstSyncStatus(provider.replace("./", "./User/")),
    ...nodesUnder(provider.replace("./", "./User/"))("FirstSyncStatus/CustomErrorText", "chr", "GR"),
  ];
}

export const dmClient: Csp = (host) => {
  const { account, hardware } = host;
  const root = nodesUnder(BASE);
  if (!account) return root("HWDevID", "chr", "G", { initial: hardware.hwDevId });

  const provider = providerUri(account.providerId);
  const nodes = nodesUnder(provider);
  const unenroll = (tree: CspTree) => void tree.effects.push({ run: host.unenroll, endsSession: true });

  return [
    ...root("HWDevID", "chr", "G", { initial: hardware.hwDevId }),
    ...root("Unenroll", "null", "EG", {
      initial: "",
      exec: ({ value }, tree) => (value.trim() === account.providerId ? unenroll(tree) : Status.Failed),
    }),
    ...root("UpdateManagementServiceAddress", "chr", "GR", {
      read: (tree) => serverAddresses(tree, provider).join(";"),
      accepts: (list, tree) => list.split(";").every((url) => serverAddresses(tree, provider).includes(url)),
      written: (list, tree) =>
        tree.put(`${provider}/ManagementServerAddressList`, `<${list.replaceAll(";", "><")}>`),
    }),
    ...nodes("Unenroll", "null", "EG", { initial: "", exec: (_, tree) => unenroll(tree) }),
    ...nodes("HWDevID", "chr", "G", { initial: hardware.hwDevId }),
    ...nodes("EnrollmentType", "chr", "G", { initial: hardware.enrollmentType }),
    ...nodes("ManagementServiceAddress", "chr", "GR", { initial: account.address, accepts: isAddressList }),
    ...nodes("ManagementServerAddressList", "chr", "GR", { initial: "", accepts: isAddressList }),
    ...nodes("RequireMessageSigning", "bool", "ADGR", { initial: "false" }),
    ...nodes("EnableOmaDmKeepAliveMessage", "bool", "GR", { initial: "false" }),
    ...nodes("MaxSyncApplicationVersion", "chr", "G", { initial: MAX_SYNC_VERSION }),
    // The DDF allows Delete, which would be a way back to 1.0.
    ...nodes("SyncApplicationVersion", "chr", "AGR", {
      initial: "1.0",
      accepts: (version, tree, path) =>
        /^\d\.0$/.test(version) &&
        between(Number(tree.stored(path)) >= 2 ? 2 : 1, Number(MAX_SYNC_VERSION))(version),
    }),
    ...poll(provider),
    ...push(provider, host),
    ...linkedEnrollment(provider, host),
    ...inert(provider),
  ];
};
