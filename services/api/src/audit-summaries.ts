// All that the audit log quotes of a request is chosen here. Any viewer reads that log, so it gets no secret.
import { isApiTokenId } from "@muster/fleet";
import { type AuditEntry, isJsonObject, type JsonObject } from "@muster/model";
import type { Route } from "./route.ts";

const MAX_SUMMARY = 1000;
const MAX_SUBJECT = 200;
const MAX_LISTED = 20;
const TWIN_DEPTH = 4;

/** `body` is known once it has been accepted, and `result` once the handler has returned. */
interface Known {
  params: Record<string, string>;
  body?: unknown;
  result?: unknown;
}

type Description = Pick<AuditEntry, "subjects" | "summary">;
type Describe = (known: {
  params: Known["params"];
  body: JsonObject;
  result: JsonObject;
}) => Partial<Description>;

const objectOf = (value: unknown): JsonObject => (isJsonObject(value) ? value : {});
const objectsOf = (value: unknown): JsonObject[] => (Array.isArray(value) ? value.map(objectOf) : []);
const subject = (kind: string, id: unknown) => (typeof id === "string" ? [`${kind}/${id}`] : []);
const clipped = (text: string, most: number) => (text.length > most ? `${text.slice(0, most)}…` : text);

function listed(words: string[]): string {
  const more = words.length > MAX_LISTED ? ` and ${words.length - MAX_LISTED} more` : "";
  return words.slice(0, MAX_LISTED).join(", ") + more;
}

/** The title, and the named fields that have a value. */
function titled(title: string, source: JsonObject, ...names: string[]): string {
  const fields = names.flatMap((name) => {
    const value = source[name];
    // Their depth has not been checked yet.
    if (name === "tags") return twinChanges(value, [name]);
    return value === undefined || value === null ? [] : `${name} ${value}`;
  });
  return fields.length > 0 ? `${title}: ${listed(fields)}` : title;
}

/** Desired properties can hold connection strings and passwords, so of their values only apps' versions show. */
function twinChanges(value: unknown, path: string[]): string[] {
  const name = path.join(".");
  if (value === undefined) return [];
  if (value === null) return [`${name} removed`];
  if (isJsonObject(value)) {
    if (path.length > TWIN_DEPTH) return [name];
    return Object.entries(value).flatMap(([key, member]) => twinChanges(member, [...path, key]));
  }
  const shown = path[0] === "tags" || /^desired\.windows\.apps\.[^.]+\.version$/.test(name);
  return [shown && !Array.isArray(value) ? `${name}=${value}` : name];
}

const profileChanges: Describe = ({ params, body, result }) => {
  if (result.revision === undefined) {
    if (params.name !== undefined) return {};
    const names = objectsOf(body.profiles).map(({ name }) => String(name));
    const summary = `Apply ${listed(names) || "profiles"}${body.prune ? ", and remove all others" : ""}`;
    return { summary, subjects: names.flatMap((name) => subject("profiles", name)) };
  }

  const changed = objectsOf(result.profiles).filter(({ change }) => change !== "unchanged");
  const changes = listed(changed.map(({ name, change }) => `${name} ${change}`));
  return {
    summary: changes
      ? `Apply revision ${result.revision}: ${changes}`
      : "Apply profiles, which changed nothing",
    subjects: changed.flatMap(({ name }) => subject("profiles", name)),
  };
};

const file =
  (title: string): Describe =>
  ({ body }) => ({ summary: titled(title, body, "name", "size"), subjects: subject("files", body.sha256) });

/** A webhook's path and query may be a credential. */
const webhook =
  (title: string): Describe =>
  ({ params, body, result }) => {
    const origin = typeof body.url === "string" && URL.canParse(body.url) ? new URL(body.url).origin : null;
    return {
      summary: titled(title, { ...body, origin }, "origin", "types", "enabled", "skip"),
      subjects: subject("webhooks", params.id ?? result.id),
    };
  };

const DESCRIPTIONS: Record<string, Describe> = {
  apply: profileChanges,
  deleteProfile: profileChanges,
  startPlan: ({ body }) => ({
    summary: `Plan ${listed(objectsOf(body.profiles).map(({ name }) => String(name))) || "an apply"}, as a dry run`,
  }),
  beginUpload: file("Begin an upload"),
  finishUpload: file("Finish an upload"),
  storeCatalog: ({ result }) => ({
    summary: titled("Replace the catalog", result, "nodes"),
    subjects: ["catalog"],
  }),

  createDevice: ({ body }) => ({
    summary: titled("Register a twin device", body, "tags"),
    subjects: subject("devices", body.id),
  }),
  importDevices: ({ result }) => ({
    summary: titled("Import devices from the hub", result, "adopted", "known"),
  }),
  patchTwin({ body }) {
    const { desired } = objectOf(body.properties);
    const changes = listed([...twinChanges(body.tags, ["tags"]), ...twinChanges(desired, ["desired"])]);
    return { summary: changes ? `Patch the twin: ${changes}` : "Patch the twin" };
  },
  sendCommand: ({ params, body, result }) => ({
    summary: titled(
      `Send ${body.type ?? "a command"}`,
      body,
      "pkgFamilyName",
      "uri",
      "collector",
      "folder",
      "fileName",
      "delete",
      "seconds",
    ),
    subjects: [...subject("devices", params.id), ...subject("jobs", result.id)],
  }),

  createToken: ({ body, result }) => ({
    summary: titled("Make an API token", { ...body, ...result }, "name", "role", "expiresAt"),
    subjects: subject("tokens", result.id),
  }),
  createEnrollmentToken: ({ body, result }) => ({
    summary: titled(
      "Make an enrollment token",
      { ...body, ...result },
      "name",
      "deviceId",
      "uses",
      "expiresAt",
      "tags",
    ),
    subjects: [...subject("enrollment-tokens", result.id), ...subject("devices", body.deviceId)],
  }),
  // In place of an id, people paste the token itself.
  revokeToken: ({ params: { id = "" } }) => ({ subjects: isApiTokenId(id) ? subject("tokens", id) : [] }),
  revokeEnrollmentToken({ params }) {
    const id = params.id?.trim().toLowerCase() ?? "";
    return { subjects: /^[0-9a-f]{16}$/.test(id) ? subject("enrollment-tokens", id) : [] };
  },
  createWebhook: webhook("Add a webhook"),
  changeWebhook: webhook("Change a webhook"),
  rotateAuthority: ({ result }) => ({ subjects: subject("authorities", result.id) }),
};

export const DESCRIBED_ACTIONS = Object.keys(DESCRIPTIONS);

/** `/v1/devices/{id}/twin` is about `devices/<id>`, and a rollout about its profile. */
function subjectsInPath(path: string, params: Known["params"]): string[] {
  const [, kind, rest = ""] = /^\/v1\/([\w-]+)((?:\/\{\w+\})+)/.exec(path) ?? [];
  if (kind === undefined) return [];

  const id = rest.replaceAll(/\{(\w+)\}/g, (_, name) => params[name] ?? "");
  return [(kind === "rollouts" ? "profiles" : kind) + id];
}

/** A route that is not in the table is described by its path and its own summary. */
export function describeAction(
  route: Pick<Route, "id" | "path" | "summary">,
  { params, body, result }: Known,
): Description {
  const { subjects = subjectsInPath(route.path, params), summary = route.summary.replace(/[;.] .*/, "") } =
    DESCRIPTIONS[route.id]?.({ params, body: objectOf(body), result: objectOf(result) }) ?? {};
  return {
    subjects: subjects.map((text) => clipped(text, MAX_SUBJECT)),
    summary: clipped(summary, MAX_SUMMARY),
  };
}
