import { type DeclaredDocument, DeclaredLimits, SettingFormat } from "@muster/model";
import {
  children,
  exactTextOf,
  parseXml,
  serializeXml,
  textOf,
  type XmlElement,
  XmlError,
} from "@muster/xml";

export interface DocumentProblem {
  severity: "error" | "warning";
  line: number | undefined;
  message: string;
}

/** A CSP node that a document names. An inventory document gives it no value. */
export interface DocumentSetting {
  uri: string;
  format: SettingFormat | undefined;
  value: string;
  line: number | undefined;
}

export interface ReadDocument {
  /** Absent when there are errors. `text` is what is stored: without comments, layout and checksum. */
  document?: Omit<DeclaredDocument, "sha256" | "abandoned"> & { text: string };
  settings: DocumentSetting[];
  problems: DocumentProblem[];
}

type Kind = DeclaredDocument["kind"];

const SCENARIOS: { name: string; kind: Kind; form: "CSP" | "DSC"; unconfirmed?: true }[] = [
  { name: "MSFTExtensibilityMIProviderConfig", kind: "configuration", form: "DSC" },
  { name: "MSFTExtensibilityMIProviderInventory", kind: "inventory", form: "DSC" },
  { name: "MSFTClientCertificateInstall", kind: "configuration", form: "CSP" },
  { name: "MSFTInventory", kind: "inventory", form: "CSP" },
  { name: "MSFTPolicies", kind: "configuration", form: "CSP", unconfirmed: true },
  { name: "MSFTResource", kind: "configuration", form: "CSP" },
  { name: "MSFTVPN", kind: "configuration", form: "CSP" },
  { name: "MSFTWifi", kind: "configuration", form: "CSP" },
  { name: "MSFTWiredNetwork", kind: "configuration", form: "CSP" },
];

export const DOCUMENT_LIMITS = { maxBytes: DeclaredLimits.documentBytes, maxDepth: 32, maxElements: 20_000 };
const GUID = /^[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$/;
const CSP_NAME = /^\.\/(?:(Device|User)\/)?(Vendor\/[^/].*?)\/?$/i;
const MARKUP = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|<[^/!?]|\n/gs;

/** A document's id as Muster writes it. */
export const idOf = (text = ""): string =>
  text
    .trim()
    .replace(/^\{(.*)\}$/, "$1")
    .toUpperCase();

/** Microsoft's table of attributes and its samples differ in letter case. */
export function attributeOf({ attributes }: XmlElement, name: string): string | undefined {
  return Object.entries(attributes)
    .find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1]
    .trim();
}

const shown = (text: string | undefined) => (text ? `"${text.slice(0, 80)}"` : "missing");

interface Findings {
  error(element: XmlElement, message: string): void;
  lineOf(element: XmlElement): number | undefined;
}

export function readDocument(text: string): ReadDocument {
  let root: XmlElement;
  try {
    root = parseXml(text, DOCUMENT_LIMITS);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    return { settings: [], problems: [{ severity: "error", line: error.line, message: error.cause }] };
  }

  const lines = linesOf(root, text);
  const problems: DocumentProblem[] = [];
  const findings: Findings = {
    error: (element, message) => problems.push({ severity: "error", line: lines.get(element), message }),
    lineOf: (element) => lines.get(element),
  };

  const head = readHead(root, findings);
  if (!head) return { settings: [], problems };

  const { id, context, scenario } = head;
  const { name, kind, form } = scenario;
  const parts = partsOf(root, [form], findings, ` in the scenario ${name}`);
  const settings = form === "CSP" ? readCsps(parts, context, kind, findings) : [];
  if (form === "DSC") for (const part of parts) checkResource(part, findings);

  const attributes = { schema: "1.0", context, id, osdefinedscenario: name };
  const own = [...Object.keys(attributes), "checksum"];
  const others = Object.entries(root.attributes).filter(([key]) => !own.includes(key.toLowerCase()));
  const stored = serializeXml({
    name: root.name,
    ns: root.ns,
    attributes: { ...attributes, ...Object.fromEntries(others) },
    children: parts.map((part) => ({ ...part, children: children(part) })),
  });
  if (Buffer.byteLength(stored) > DOCUMENT_LIMITS.maxBytes)
    findings.error(root, `once escaped, the document is larger than ${DOCUMENT_LIMITS.maxBytes} bytes`);
  if (problems.length > 0) return { settings, problems };

  if (scenario.unconfirmed) {
    const message = `Microsoft does not list the scenario ${name} as supported; prefer the profile's settings`;
    problems.push({ severity: "warning", line: lines.get(root), message });
  }
  return { document: { id, kind, context, scenario: name, text: stored }, settings, problems };
}

/** The text is well-formed, so its start tags are its elements, in order. */
function linesOf(root: XmlElement, text: string): Map<XmlElement, number | undefined> {
  const starts: number[] = [];
  let line = 1;
  for (const [markup] of text.matchAll(MARKUP)) {
    if (/^<[^!?]/.test(markup)) starts.push(line);
    line += markup.split("\n").length - 1;
  }

  const all = (element: XmlElement): XmlElement[] => [element, ...children(element).flatMap(all)];
  return new Map(all(root).map((element, index) => [element, starts[index]]));
}

function readHead(root: XmlElement, { error }: Findings) {
  if (root.name !== "DeclaredConfiguration") {
    const advice = root.name === "SyncML" ? "; keep only the document that is in its Data" : "";
    error(root, `the root element is ${shown(root.name)}, not DeclaredConfiguration${advice}`);
    return undefined;
  }
  const written = (name: string) => attributeOf(root, name);
  const wrong = (name: string, right: string) => error(root, `${name} is ${shown(written(name))}; ${right}`);
  const is = (name: string, value: string) => written(name)?.toLowerCase() === value.toLowerCase();

  const id = idOf(written("id"));
  const context = (["Device", "User"] as const).find((each) => is("context", each));
  const scenario = SCENARIOS.find(({ name }) => is("osdefinedscenario", name));

  if (!is("schema", "1.0")) wrong("schema", "it must be 1.0");
  if (!GUID.test(id)) wrong("id", "it must be a GUID");
  if (!context) wrong("context", "allowed: Device, User");
  if (!scenario) wrong("osdefinedscenario", `allowed: ${SCENARIOS.map(({ name }) => name).join(", ")}`);
  if (scenario?.form === "DSC" && context === "User") wrong("context", `${scenario.name} allows only Device`);
  return context && scenario && { id, context, scenario };
}

function partsOf(parent: XmlElement, names: string[], { error }: Findings, where = ""): XmlElement[] {
  const all = children(parent);
  const allowed = names.join(" or ");

  if (textOf(parent) !== "") error(parent, `${parent.name} holds text outside any ${allowed} element`);
  if (all.length === 0) error(parent, `${parent.name} holds no ${allowed} element`);
  for (const other of all.filter(({ name }) => !names.includes(name)))
    error(other, `${parent.name} holds ${allowed} elements${where}, not ${shown(other.name)}`);
  return all.filter(({ name }) => names.includes(name));
}

function readCsps(csps: XmlElement[], context: string, kind: Kind, findings: Findings): DocumentSetting[] {
  const { error, lineOf } = findings;
  const settings = new Map<string, DocumentSetting>();

  for (const csp of csps) {
    const name = attributeOf(csp, "name");
    const [, scope = context, base] = CSP_NAME.exec(name ?? "") ?? [];
    if (!base) error(csp, `the CSP's name is ${shown(name)}; it is a path such as ./Vendor/MSFT/VPNv2`);
    if (scope.toLowerCase() !== context.toLowerCase())
      error(csp, `the CSP's scope is ${scope}, but the document's context is ${context}`);

    for (const node of partsOf(csp, ["URI"], findings)) {
      const [path, type] = [attributeOf(node, "path"), attributeOf(node, "type")];
      const format = SettingFormat.safeParse(type?.toLowerCase()).data;
      const uri = `./${context === "User" ? "User/" : ""}${base}/${path}`;
      const first = settings.get(uri.toLowerCase());
      const value = exactTextOf(node);

      if (!path || /^\.?\//.test(path)) error(node, `the path is ${shown(path)}; it starts below the CSP`);
      else if (!format && (type || kind === "configuration"))
        error(node, `${path}: type is ${shown(type)}; allowed: ${SettingFormat.options.join(", ")}`);
      else if (children(node).length > 0) error(node, `${path}: escape its XML value, or put it in CDATA`);
      else if (first) error(node, `${path} is already on line ${first.line}`);
      else if (kind === "configuration" && !fits(format, value.trim()))
        error(node, `${path}: ${JSON.stringify(value.slice(0, 80))} is not of the type ${format}`);
      else if (base) settings.set(uri.toLowerCase(), { uri, format, value, line: lineOf(node) });
    }
  }
  return [...settings.values()];
}

function fits(format: SettingFormat | undefined, value: string): boolean {
  if (format === "int") return /^(-?\d+|0x[\da-f]+)$/i.test(value);
  return format !== "bool" || /^(true|false|0|1)$/i.test(value);
}

function checkResource(resource: XmlElement, findings: Findings): void {
  const { error, lineOf } = findings;
  for (const name of ["namespace", "className"])
    if (!attributeOf(resource, name)) error(resource, `DSC has no ${name}`);

  const parameters = partsOf(resource, ["Key", "Value"], findings);
  if (parameters.length > 0 && children(resource, "Key").length === 0) error(resource, "DSC has no Key");

  const seen = new Map<string, XmlElement>();
  for (const parameter of parameters) {
    const name = attributeOf(parameter, "name") ?? "";
    const first = seen.get(name.toLowerCase());
    if (name === "") error(parameter, `${parameter.name} has no name`);
    else if (first) error(parameter, `${shown(name)} is already on line ${lineOf(first)}`);
    else seen.set(name.toLowerCase(), parameter);
  }
}
