import {
  DEFAULT_CERT_STORE,
  type DiffLine,
  digest,
  type FileRef,
  type Profile,
  type ProfileApp,
  type ProfileSetting,
  type ProfileWdac,
  type Target,
  type WdacPolicy,
  writtenRollout,
} from "@muster/model";

/** `exact` is what is compared, where the text leaves something out. */
type Entry = [key: string | undefined, text: string, exact?: unknown];

const short = (sha256: string) => sha256.slice(0, 12);
const fileText = ({ name, sha256 }: FileRef) => `${name} (${short(sha256)})`;
const joined = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join(", ");

/** An entry for each leaf, under its dotted path. */
function leaves(value: unknown, key?: string): Entry[] {
  if (value === undefined) return [];
  if (typeof value !== "object" || value === null) return [[key, String(value), value]];
  if (Array.isArray(value)) return [[key, value.join(", "), value]];
  return Object.entries(value).flatMap(([name, inner]) => leaves(inner, key ? `${key}.${name}` : name));
}

function targetEntries(target: Target): Entry[] {
  if (target.kind === "all") return [[undefined, "all"]];
  if (target.kind === "devices") return target.ids.toSorted().map((id) => [`devices.${id}`, "targeted"]);

  const facts = target.kind === "facts" ? target.facts : [];
  return [
    ...target.tags.flatMap(({ path, anyOf }) => leaves(anyOf, `tags.${path}`)),
    ...facts.flatMap(({ name, anyOf }) => leaves(anyOf, `facts.${name}`)),
  ];
}

function appText(app: ProfileApp): string {
  if (app.action !== "install") return app.action === "remove" ? "not installed" : "report only";
  return joined(
    app.version,
    fileText(app.package),
    app.startUp && `start-up ${app.startUp}`,
    app.scope && `scope ${app.scope}`,
    ...app.dependencies.map((file) => `needs ${fileText(file)}`),
    `certificate ${fileText(app.certificate)}`,
    app.certStore !== DEFAULT_CERT_STORE && `in ${app.certStore}`,
  );
}

function collectorEntries({ name, settings }: NonNullable<Profile["collectors"]>[number]): Entry[] {
  if (!settings) return [[name, "report only"]];

  const { providers, ...own } = settings;
  const text = joined(
    own.started ? "started" : "stopped",
    `${own.logFileSizeLimitMB} MB`,
    own.traceLogFileMode,
  );
  return [
    [name, text, own],
    ...providers.map((provider): Entry => {
      const { guid, traceLevel, keywords, enabled } = provider;
      const text = joined(traceLevel, keywords && `keywords 0x${keywords}`, !enabled && "disabled");
      return [`${name}.providers.${guid}`, text, provider];
    }),
  ];
}

function settingText({ value, secret, absent, format, atomic, unchecked }: ProfileSetting): string {
  const wanted = absent ? "absent" : secret === undefined ? value || '""' : `secret ${secret}`;
  const notes = joined(format, atomic !== undefined && `atomic ${atomic}`, unchecked && "unchecked");
  return notes ? `${wanted} (${notes})` : wanted;
}

function wdacText({ policy, removal }: ProfileWdac): string {
  const text = ({ version, signed, sha256 }: WdacPolicy) =>
    `${version} ${signed ? "signed" : "unsigned"} (${short(sha256)})`;
  return joined(text(policy), removal && `removal by ${text(removal.signed)} then ${text(removal.unsigned)}`);
}

/** Keyed by the profile's fields, so that a new field cannot be left out of the diff. */
const SECTIONS: Record<Exclude<keyof Profile, "name">, (profile: Profile) => Entry[] | undefined> = {
  priority: ({ priority }) => leaves(priority),
  target: ({ target }) => targetEntries(target),
  rollout: ({ rollout }) => rollout && writtenRollout(rollout),
  apps: ({ apps }) => apps.map((app) => [app.pkgFamilyName, appText(app), app]),
  inventory: ({ inventory }) => leaves(inventory),
  dmApp: ({ dmApp }) => leaves(dmApp),
  collectors: ({ collectors }) => collectors?.flatMap(collectorEntries),
  collectorQuery: ({ collectorQuery }) => leaves(collectorQuery),
  dmClient: ({ dmClient }) => leaves(dmClient),
  settings: ({ settings }) => settings?.map((setting) => [setting.uri, settingText(setting), setting]),
  applicationControl: ({ applicationControl }) =>
    applicationControl?.map((entry) => [entry.policy.policyId, wdacText(entry), entry]),
  declared: ({ declared }) =>
    declared?.map((document) => {
      const { id, scenario, sha256, abandoned } = document;
      return [id, joined(`${scenario} (${short(sha256)})`, abandoned && "abandoned"), document];
    }),
};

/** A key that comes again is numbered. */
function byKey(entries: Entry[] = []) {
  const times = new Map<string | undefined, number>();
  return new Map(
    entries.map(([key, text, exact = text]) => {
      const time = (times.get(key) ?? 0) + 1;
      times.set(key, time);
      return [time === 1 ? key : `${key} (${time})`, { text, exact }] as const;
    }),
  );
}

function sectionLines(section: string, earlier?: Entry[], later?: Entry[]): DiffLine[] {
  const [before, after] = [byKey(earlier), byKey(later)];

  const lines = [...new Set([...before.keys(), ...after.keys()])].flatMap((key): DiffLine[] => {
    const [from, to] = [before.get(key), after.get(key)];
    if (!from || !to)
      return [{ section, key, change: to ? "added" : "removed", from: from?.text, to: to?.text }];
    if (digest(from.exact) === digest(to.exact)) return [];

    const shown = ({ text, exact }: typeof from) => (from.text === to.text ? JSON.stringify(exact) : text);
    return [{ section, key, change: "changed", from: shown(from), to: shown(to) }];
  });

  // Settings are sent in their order, which a device can tell.
  const kept = [...after.keys()].filter((key) => before.has(key));
  const keptBefore = [...before.keys()].filter((key) => after.has(key));
  const moved = section === "settings" && kept.some((key, index) => key !== keptBefore[index]);
  return moved ? [...lines, { section, change: "changed", to: "in another order" }] : lines;
}

/** Undefined stands for no profile. */
export function diffProfiles(before: Profile | undefined, after: Profile | undefined): DiffLine[] {
  return Object.entries(SECTIONS).flatMap(([section, entriesOf]) =>
    sectionLines(section, before && entriesOf(before), after && entriesOf(after)),
  );
}
