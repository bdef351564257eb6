import { CollectorLimits, type Provider } from "@muster/model";
import { Level, ProviderForm, WrittenGuid } from "./collector-form.ts";
import { Fields, readKey, readScalar } from "./fields.ts";
import type { Problems } from "./problems.ts";
import { isEmpty, type Tree } from "./tree.ts";

type Properties = Omit<Provider, "guid">;

const DEFAULTS: Properties = { traceLevel: "verbose", keywords: "", enabled: true };

/** Sorted by GUID, since their order means nothing to a device. */
export function readProviders(tree: Tree | undefined, problems: Problems): Provider[] {
  if (!tree) return [];
  const entries = entriesOf(tree);
  if (entries.length > CollectorLimits.providers) {
    const message = `providers has ${entries.length} entries; the limit is ${CollectorLimits.providers}`;
    return problems.error(tree.line, message) ?? [];
  }

  const providers: Provider[] = [];
  const lines = new Map<string, number>();
  for (const [key, value] of entries) {
    const written = readKey(key, value.line, "a provider", WrittenGuid, problems);
    const properties = readProperties(value, problems);
    if (!written) continue;

    const guid = written.replace(/[{}]/g, "").toUpperCase();
    const earlier = lines.get(guid);
    if (earlier) problems.error(value.line, `the provider ${guid} is already on line ${earlier}`);
    else lines.set(guid, value.line);
    providers.push({ guid, ...properties });
  }
  return providers.sort((a, b) => (a.guid < b.guid ? -1 : 1));
}

/** A list holds GUIDs or maps. To YAML, an unquoted {GUID} is a map too. */
function entriesOf(tree: Tree): [string, Tree][] {
  if (tree.kind === "map") return [...tree.entries];
  if (tree.kind === "list") return tree.items.flatMap(entriesOf);
  return isEmpty(tree) ? [] : [[tree.text, { ...tree, text: "", value: null }]];
}

function readProperties(tree: Tree, problems: Problems): Properties {
  if (isEmpty(tree)) return DEFAULTS;
  if (tree.kind !== "map")
    return {
      ...DEFAULTS,
      traceLevel: readScalar(tree, "traceLevel", Level, problems) ?? DEFAULTS.traceLevel,
    };

  const fields = new Fields(tree, ProviderForm.shape, problems);
  // It has one allowed value, and is read only to be checked.
  fields.value("type");
  return {
    traceLevel: fields.value("traceLevel") ?? DEFAULTS.traceLevel,
    keywords: readKeywords(fields.tree("keywords"), problems),
    enabled: fields.value("enabled") ?? DEFAULTS.enabled,
  };
}

/** From the text as written: as a number, 0x8000000000000001 would lose its last bit and 1e10 its meaning. */
function readKeywords(tree: Tree | undefined, problems: Problems): string {
  const text = tree && readScalar(tree, "keywords", ProviderForm.shape.keywords, problems);
  if (tree?.kind !== "scalar" || !text) return "";

  // A tool that turns YAML into JSON makes 16 of 0x10.
  if (typeof tree.value === "number" && /^[1-9]\d{1,14}$/.test(text)) {
    const decimal = `0x${Number(text).toString(16).toUpperCase()}`;
    const message = `keywords ${text} is read as hex; write 0x${text}, or ${decimal} if it is decimal`;
    problems.add("warning", tree.line, message);
  }

  const digits = text.replace(/^0x/i, "").toUpperCase();
  return /^0+$/.test(digits) ? "" : digits.padStart(16, "0");
}
