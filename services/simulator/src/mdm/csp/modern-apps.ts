import type { Deployment, InstallOrder } from "../apps/deployment.ts";
import { ORIGINS, type Origin, type Scope, sameName } from "../apps/installed.ts";
import { Status } from "../codes.ts";
import { resultAlert } from "../messages.ts";
import { all, attribute, type Element, find, nameOf, readXml } from "../xml.ts";
import { appsAt, readInventory } from "./app-inventory.ts";
import { type Csp, type CspHost, type NodeDefinition, nodesUnder, subtreeAt } from "./csp.ts";
import type { CspTree, Payload } from "./tree.ts";

const INSTALL_RESULT = "Reversed-Domain-Name:com.microsoft.mdm.EnterpriseHostedAppInstall.result";
const REMOVAL_RESULT = "Reversed-Domain-Name:com.microsoft.mdm.EnterpriseAppUninstall.result";
const FORCE_UPDATE_FROM_ANY_VERSION = 0x40000;
const FAMILY_NAME = /^[\w.-]+_[\da-z]{13}$/i;
const InstallStatus = { NotInstalled: 0, Installing: 1, Failed: 2 };
const HALFWAY = 50;

const baseOf = (scope: Scope) => `./${scope}/Vendor/MSFT/EnterpriseModernAppManagement`;

/** EnterpriseModernAppManagement: hosted installs, inventory and removal. */
export function modernAppManagement(deployment: Deployment): Csp {
  return (host) =>
    (["Device", "User"] as const).flatMap((scope) => [
      ...installation(scope, deployment, host),
      ...ORIGINS.map((origin) => inventory(scope, origin, deployment)),
      ...removePackage(scope, deployment),
    ]);
}

function installation(scope: Scope, deployment: Deployment, host: CspHost): NodeDefinition[] {
  function hostedInstall(payload: Payload, tree: CspTree, path: string[]) {
    if (payload.format !== "xml") return Status.WrongFormat;
    const order = orderIn(elementIn(payload, "Application"), scope);
    if (!order) return Status.Malformed;

    const node = path.slice(0, -1);
    function note(values: Record<string, string | number>) {
      for (const [name, value] of Object.entries(values)) {
        tree.keep([...node, name], {
          value: String(value),
          format: typeof value === "number" ? "int" : "chr",
        });
      }
    }

    const progress = scope === "User" ? HALFWAY : 0;
    note({ Status: InstallStatus.Installing, ProgressStatus: progress, LastError: 0, LastErrorDesc: "" });
    deployment.begin({
      tree,
      sessions: host.faults().slowInstallSessions ?? 0,
      run: () => deployment.install(order, tree),
      ended(failure) {
        if (!failure) tree.drop(node);
        else if (tree.entry(node)) {
          note({ Status: InstallStatus.Failed, LastError: failure.code, LastErrorDesc: failure.message });
        }
        const uri = `${baseOf(scope)}/AppInstallation/${node.at(-1)}/HostedInstall`;
        return resultAlert(uri, INSTALL_RESULT, failure?.code ?? 0);
      },
    });
    return undefined;
  }

  const nodes = nodesUnder(`${baseOf(scope)}/AppInstallation`);
  return [
    ...nodes("*", "node", "ADGR", { accepts: (_, __, path) => FAMILY_NAME.test(path.at(-1) ?? "") }),
    ...nodes("*/HostedInstall", "xml", "ADEG", { exec: hostedInstall }),
    ...nodes("*/Status", "int", "G", { initial: String(InstallStatus.NotInstalled) }),
    ...nodes("*/ProgressStatus */LastError", "int", "G", { initial: "0" }),
    ...nodes("*/LastErrorDesc", "chr", "G", { initial: "" }),
  ];
}

function inventory(scope: Scope, origin: Origin, deployment: Deployment): NodeDefinition {
  return subtreeAt(`${baseOf(scope)}/AppManagement/${origin}`, {
    run({ verb, names }, tree) {
      const visible = deployment.installed
        .list()
        .filter((app) => app.origin === origin && (scope === "Device" || app.registered));
      if (verb === "Get") return readInventory(visible, names);

      const [family, fullName, leaf] = names;
      if (verb !== "Delete" || !family || leaf || origin === "System") return { status: Status.NotAllowed };
      const [app] = appsAt(visible, names);
      if (!app) return { status: Status.NotFound };
      // Device scope can only deprovision.
      if (scope === "Device" && !app.provisioned) return { status: Status.Failed };

      beginRemoval(deployment, tree, {
        scope,
        family: app.pkgFamilyName,
        name: fullName ?? family,
        scopes: [scope],
      });
      return { status: Status.Ok };
    },
  });
}

/** The DDF has this node under User only. Microsoft's guide uses it under Device, as is needed for all users. */
function removePackage(scope: Scope, deployment: Deployment): NodeDefinition[] {
  return nodesUnder(`${baseOf(scope)}/AppManagement`)("RemovePackage", "xml", "EG", {
    initial: "",
    exec(payload, tree) {
      if (payload.format !== "xml") return Status.WrongFormat;
      const element = elementIn(payload, "Package");
      const name = attribute(element, "Name");
      const everyone = attribute(element, "RemoveForAllUsers") === "1";
      if (!name || (everyone && scope === "User")) return Status.Malformed;

      const app = deployment.installed.list().find(({ fullName }) => sameName(fullName, name));
      if (!app) return Status.NotFound;
      beginRemoval(deployment, tree, {
        scope,
        family: app.pkgFamilyName,
        name,
        scopes: everyone ? ["Device", "User"] : [scope],
      });
      return undefined;
    },
  });
}

interface Removal {
  /** That of the command. */
  scope: Scope;
  family: string;
  name: string;
  /** Those that lose the app. */
  scopes: Scope[];
}

function beginRemoval(deployment: Deployment, tree: CspTree, { scope, family, name, scopes }: Removal) {
  deployment.begin({
    tree,
    sessions: 0,
    run: () => deployment.remove(name, scopes),
    // As Microsoft's example has it, the source leaves the origin out.
    ended: (failure) =>
      resultAlert(`${baseOf(scope)}/AppManagement/${family}`, REMOVAL_RESULT, failure?.code ?? 0),
  });
}

function elementIn({ value }: Payload, name: string): Element | undefined {
  try {
    const root = readXml(Buffer.from(value.trim()));
    return nameOf(root) === name ? root : undefined;
  } catch {
    return undefined;
  }
}

function orderIn(application: Element | undefined, scope: Scope): InstallOrder | undefined {
  const [link, ...dependencies] = [application, ...all(find(application, "Dependencies"), "Dependency")].map(
    (element) => attribute(element, "PackageUri") ?? "",
  );
  const options = attribute(application, "DeploymentOptions") ?? "0";
  if (!link || dependencies.includes("") || !/^\d+$/.test(options)) return undefined;

  const anyVersion = scope === "User" && (Number(options) & FORCE_UPDATE_FROM_ANY_VERSION) !== 0;
  return { scope, link, dependencies, anyVersion };
}
