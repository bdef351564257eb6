import { child, children, findAll, textAt, textOf, type XmlElement } from "@muster/xml";
import type { AllowedValues, Applicability, DependencyGroup, NodeInfo } from "./node.ts";

function itemsOf(text: string | undefined, separator: string): string[] {
  return (text ?? "")
    .split(separator)
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

/** Undefined for `None`, for a kind that is newer than this code, and for a kind with nothing in it. */
function allowedValuesOf(element: XmlElement | undefined): AllowedValues | undefined {
  const type = element?.attributes.ValueType;
  switch (type) {
    case "ENUM":
    case "Flag": {
      const choices = children(element, "Enum").map((choice) => ({
        value: textOf(child(choice, "Value")),
        description: textAt(choice, "ValueDescription") || undefined,
      }));
      return choices.length > 0 ? { type, choices } : undefined;
    }
    case "Range":
    case "RegEx":
    case "XSD": {
      const text = textAt(element, "Value");
      return text ? { type, text } : undefined;
    }
    case "JSON":
      return { type, text: textAt(element, "Value") ?? "" };
    case "SDDL":
    case "ADMX":
      return { type };
    default:
      return undefined;
  }
}

export function delimiterOf(allowed: XmlElement | undefined): string | undefined {
  const text = child(allowed, "List")?.attributes.Delimiter;
  const code = /^[0\\]x([0-9a-f]{4})$/i.exec(text ?? "")?.[1];
  return code ? String.fromCharCode(Number.parseInt(code, 16)) : text || undefined;
}

/** Each part is inherited by itself: a node often names its builds and leaves the editions to its CSP. */
export function applicabilityOf(element: XmlElement | undefined, above: Applicability): Applicability {
  const builds = itemsOf(textAt(element, "OsBuildVersion"), ",");
  const editions = itemsOf(textAt(element, "EditionAllowList"), ";")
    .map((edition) => Number(edition.replace(/\*$/, "")))
    .filter(Number.isInteger);
  return {
    builds: builds.length > 0 ? builds : above.builds,
    cspVersion: textAt(element, "CspVersion") || above.cspVersion,
    editions: editions.length > 0 ? [...new Set(editions)] : above.editions,
    requiresEntra: child(element, "RequiresAzureAd") ? true : above.requiresEntra,
  };
}

export function dependenciesOf(properties: XmlElement): DependencyGroup[] {
  return findAll(properties, "DependencyBehavior/DependencyGroup").map((group) => ({
    id: group.attributes.FriendlyId ?? "",
    dependencies: children(group, "Dependency").map((dependency) => ({
      type: dependency.attributes.Type === "Not" ? "Not" : "DependsOn",
      uri: `./${textOf(child(dependency, "DependencyUri")).replace(/^\.?\//, "")}`
        .replaceAll("[", "{")
        .replaceAll("]", "}"),
      allowed: allowedValuesOf(child(dependency, "DependencyAllowedValue")),
    })),
    changedAllowed: allowedValuesOf(child(group, "DependencyChangedAllowedValues")),
  }));
}

export function namingOf(properties: XmlElement): NodeInfo["naming"] {
  const naming = child(properties, "DynamicNodeNaming");
  return {
    by: child(naming, "ClientInventory") ? "client" : "server",
    rule: textAt(naming, "UniqueName") || undefined,
  };
}

type ValueRules = Pick<NodeInfo, "allowed" | "admx" | "groupPolicy">;

export function valueRulesOf(properties: XmlElement): ValueRules {
  const allowed = child(properties, "AllowedValues");
  const admx = child(allowed, "AdmxBacked")?.attributes;
  const mapping = child(properties, "GpMapping")?.attributes;
  const older = olderValueRulesOf(properties);
  return {
    allowed: allowedValuesOf(allowed) ?? older.allowed,
    admx: admx ? { area: admx.Area ?? "", name: admx.Name ?? "", file: admx.File ?? "" } : older.admx,
    groupPolicy: mapping
      ? { name: mapping.GpEnglishName ?? "", area: mapping.GpAreaPath ?? "", element: mapping.GpElement }
      : older.groupPolicy,
  };
}

/** The same facts, as the files from before DDF v2 give them. */
function olderValueRulesOf(properties: XmlElement): ValueRules {
  const area = textOf(child(properties, "ADMXCategory"));
  const name = textOf(child(properties, "ADMXPolicyName"));
  const file = textAt(properties, "ADMXBacked");
  if (file) return { allowed: { type: "ADMX" }, admx: { area, name, file } };

  const groupPolicy = name ? { name, area, element: textAt(properties, "ADMXMappedElement") } : undefined;
  const { low, high, AllowedValues: listed } = child(properties, "SupportedValues")?.attributes ?? {};
  const choices = itemsOf(listed, ",").map((value) => ({ value }));
  if (choices.length > 0) return { allowed: { type: "ENUM", choices }, groupPolicy };
  if (low && high) return { allowed: { type: "Range", text: `[${low}-${high}]` }, groupPolicy };
  return { groupPolicy };
}
