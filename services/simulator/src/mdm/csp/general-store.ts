import { Status } from "../codes.ts";
import { type Csp, type Subtree, subtreeAt } from "./csp.ts";
import { isStored, runOnStored } from "./stored.ts";

/** CSPs whose nodes are all there from the start. */
const FIXED = `AccountManagement AssignedAccess BitLocker CloudDesktop Defender DevicePreparation DnsClient
  HealthAttestation LAPS LanguagePackManagement NetworkProxy PDE Personalization SecureAssessment SharedPC SUPL
  TenantLockdown UnifiedWriteFilter Update WindowsAdvancedThreatProtection WindowsDefenderApplicationGuard
  WiredNetwork`;

/** CSPs with instances that the server names, and the path of an instance. */
const INSTANCES: Record<string, RegExp> = {
  Accounts: /^Users\/[^/]+/i,
  ActiveSync: /^Accounts\/[^/]+/i,
  AppLocker: /^(ApplicationLaunchRestrictions|EnterpriseDataProtection)\/[^/]+/i,
  ClientCertificateInstall: /^(PFXCertInstall|SCEP)\/[^/]+/i,
  EMAIL2: /^[^/]+/,
  Firewall: /^MdmStore\/((HyperV)?FirewallRules|DynamicKeywords\/Addresses)\/[^/]+/i,
  NetworkQoSPolicy: /^[^/]+/,
  Office: /^Installation\/[^/]+/i,
  PassportForWork: /^\{?[0-9a-f-]{36}\}?/i,
  PrinterProvisioning: /^UPPrinterInstalls\/[^/]+/i,
  VPNv2: /^[^/]+/,
  WiFi: /^Profile\/[^/]+/i,
};

/** Nodes that allow no Delete. */
const PERMANENT = /\/Firewall\/MdmStore\/(Global|(Domain|Private|Public)Profile)(\/|$)/i;

function store(instances: RegExp | undefined): Subtree {
  return {
    run(request, tree) {
      const { verb, path, names } = request;
      if (names.length === 0 && verb !== "Get") return { status: Status.NotAllowed };
      if (verb === "Delete" && PERMANENT.test(path.join("/"))) return { status: Status.NotAllowed };

      // Only Add makes an instance.
      const depth = instances
        ?.exec(names.map((name) => name.replaceAll("/", "%2F")).join("/"))?.[0]
        .split("/").length;
      const instance = depth && path.slice(0, path.length - names.length + depth);
      if (verb === "Replace" && instance && !isStored(tree, instance)) return { status: Status.NotFound };

      return runOnStored(request, tree);
    },
  };
}

/** CSPs that hold whatever is written to them, and act on none of it. */
export const generalStore: Csp = () =>
  [...FIXED.split(/\s+/), ...Object.keys(INSTANCES)].flatMap((name) =>
    ["Device", "User"].map((scope) => subtreeAt(`./${scope}/Vendor/MSFT/${name}`, store(INSTANCES[name]))),
  );
