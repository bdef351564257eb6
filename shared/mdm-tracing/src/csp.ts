// The nodes of the DiagnosticLog CSP that define and control a collector.
import {
  dataOf,
  errorOf,
  get,
  lacksNode,
  NO_REPLY,
  numberOf,
  type Reply,
  type Request,
} from "@muster/dmclient";
import {
  CollectorLimits,
  type CollectorSettings,
  type JobError,
  type Provider,
  TraceLevel,
  type TracingAction,
} from "@muster/model";
import { isSuccess, Status } from "@muster/syncml";

export type Action<Step> = TracingAction & { step: Step };

export const COLLECTORS = "./Vendor/MSFT/DiagnosticLog/EtwLog/Collectors";

const MODES = { sequential: 1, circular: 2 } as const;
const COLLECTOR_NODES = ["TraceStatus", "TraceLogFileMode", "LogFileSizeLimitMB", "Providers"];
const PROVIDER_NODES = ["State", "Keywords", "TraceLevel"];
const GUID = /^\{?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}?$/i;

export const collectorUri = (name: string): string => `${COLLECTORS}/${encodeURIComponent(name)}`;

const providerUri = (name: string, guid: string): string =>
  `${collectorUri(name)}/Providers/${encodeURIComponent(guid)}`;

export const replace = (uri: string, format: string, value: string | number | boolean): Request => ({
  verb: "Replace",
  uri,
  format,
  data: String(value),
});

const addNode = (uri: string): Request => ({ verb: "Add", uri, format: "node" });

const levelOf = ({ traceLevel }: Provider): number => TraceLevel.options.indexOf(traceLevel) + 1;

export interface SeenProvider {
  guid: string;
  enabled: boolean;
  keywords: bigint | undefined;
  level: number | undefined;
}

export interface SeenCollector {
  started: boolean;
  mode: number | undefined;
  logFileSizeLimitMB: number | undefined;
  /** Every provider, as the device spells it. */
  listed: string[];
  /** Those that were asked for and are there. */
  providers: SeenProvider[];
}

export function readRequests(name: string, guids: string[]): Request[] {
  return [
    ...COLLECTOR_NODES.map((node) => get(`${collectorUri(name)}/${node}`)),
    ...guids.flatMap((guid) => PROVIDER_NODES.map((node) => get(`${providerUri(name, guid)}/${node}`))),
  ];
}

export function childrenOf(reply: Reply | undefined): string[] {
  return (dataOf(reply) ?? "").split("/").flatMap((name) => name.trim() || []);
}

/** `collector` is undefined when the device has none of that name. */
export function observationOf(
  guids: string[],
  [status = NO_REPLY, mode, size, list, ...rest]: Reply[],
): { collector: SeenCollector | undefined } | { error: JobError } {
  if (lacksNode(status)) return { collector: undefined };
  if (!isSuccess(status.status)) return { error: errorOf("Get of TraceStatus", status) };

  const running = numberOf(status);
  if (running !== 0 && running !== 1) return { error: { errContext: "TraceStatus is neither 0 nor 1" } };

  const providers = guids.flatMap((guid, index) => {
    const [state, keywords, level] = rest.slice(index * PROVIDER_NODES.length);
    const enabled = dataOf(state)?.trim();
    if (enabled === undefined) return [];

    const digits = /^(?:0x)?([\da-f]{0,16})$/i.exec(dataOf(keywords)?.trim() ?? "?")?.[1];
    const mask = digits === undefined ? undefined : BigInt(`0x0${digits}`);
    return { guid, enabled: /^(true|1)$/i.test(enabled), keywords: mask, level: numberOf(level) };
  });
  const listed = childrenOf(list)
    .map((name) => name.replace(/^%7B(.*)%7D$/i, "{$1}"))
    .filter((name) => GUID.test(name))
    .slice(0, 2 * CollectorLimits.providers);

  const file = { mode: numberOf(mode), logFileSizeLimitMB: numberOf(size) };
  return { collector: { started: running === 1, ...file, listed, providers } };
}

export const hasFile = (seen: SeenCollector, settings: CollectorSettings): boolean =>
  seen.mode === MODES[settings.traceLogFileMode] && seen.logFileSizeLimitMB === settings.logFileSizeLimitMB;

export const hasProvider = (seen: SeenProvider, wanted: Provider): boolean =>
  seen.enabled === wanted.enabled &&
  seen.level === levelOf(wanted) &&
  seen.keywords === BigInt(`0x0${wanted.keywords}`);

export function writeRequests(name: string, write: Action<"write">, settings: CollectorSettings): Request[] {
  const uri = collectorUri(name);
  const requests = write.create ? [addNode(uri)] : [];
  if (write.file) {
    requests.push(
      replace(`${uri}/LogFileSizeLimitMB`, "int", settings.logFileSizeLimitMB),
      replace(`${uri}/TraceLogFileMode`, "int", MODES[settings.traceLogFileMode]),
    );
  }
  for (const guid of write.remove) requests.push({ verb: "Delete", uri: providerUri(name, guid) });

  for (const provider of settings.providers) {
    const node = providerUri(name, provider.guid);
    if (write.add.includes(provider.guid)) requests.push(addNode(node));
    else if (!write.set.includes(provider.guid)) continue;

    requests.push(
      replace(`${node}/State`, "bool", provider.enabled),
      replace(`${node}/Keywords`, "chr", provider.keywords || "0"),
      replace(`${node}/TraceLevel`, "int", levelOf(provider)),
    );
  }
  return requests;
}

export const controlRequest = (name: string, word: "START" | "STOP"): Request => ({
  verb: "Exec",
  uri: `${collectorUri(name)}/TraceControl`,
  format: "chr",
  data: word,
});

/** The first request that failed. An Add of what is there, and a Delete of what is not, have done their work. */
export function refusalOf(requests: Request[], replies: Reply[]): JobError | undefined {
  for (const [index, request] of requests.entries()) {
    const reply = replies[index] ?? NO_REPLY;
    const harmless =
      (request.verb === "Add" && reply.status === Status.AlreadyExists) ||
      (request.verb === "Delete" && reply.status === Status.NotFound);
    if (isSuccess(reply.status) || harmless || !("uri" in request)) continue;

    const word = request.verb === "Exec" ? ` ${request.data}` : "";
    return errorOf(`${request.verb}${word} of ${request.uri.slice(COLLECTORS.length + 1)}`, reply);
  }
  return undefined;
}
