import type { JsonObject } from "@muster/model";
import { DeviceError, OsError } from "./errors.ts";
import { LogFolder } from "./log-folder.ts";
import { localTime } from "./status.ts";
import type { Recorder } from "./trace.ts";

export interface Provider {
  traceLevel: string;
  keywords: string;
  enabled: boolean;
}

export interface CollectorSettings {
  traceLogFileMode: string;
  logFileSizeLimitMB: number;
  logFileFolder: string;
  logFileName: string;
  started: boolean;
  /** By GUID. */
  providers: Record<string, Provider>;
}

export interface Collector extends CollectorSettings {
  name: string;
  /** The `reportProperties` that it was last applied with. */
  reported: boolean;
}

const TRACE_LEVELS = ["critical", "error", "warning", "information", "verbose"];
const MAX_LIMIT_MB = 2048;

const refusal = (message: string) => new DeviceError(OsError.InvalidArgument, message);

/** The collectors of a twin device, and the files they leave. Neither collectors nor providers ever go. */
export class Tracing {
  readonly folder = new LogFolder();
  readonly #collectors = new Map<string, Collector>();
  /** A run keeps the limit that it started with. */
  readonly #runs = new Map<Collector, { limitMB: number; providers: string[] }>();

  constructor(readonly recorder: Recorder) {}

  get collectors(): Collector[] {
    return [...this.#collectors.values()];
  }

  find(name: string): Collector | undefined {
    return this.#collectors.get(name.toLowerCase());
  }

  /** In the client's order. What came before a refused value stays applied. */
  apply(name: string, settings: CollectorSettings, reported: boolean): void {
    const { logFileName, logFileSizeLimitMB: limit } = settings;
    const logFileFolder = settings.logFileFolder || name;
    for (const [property, value] of Object.entries({ logFileFolder, logFileName })) {
      if (/[\\/]|\.\./.test(value)) throw refusal(`${property} of ${name} holds a slash or two dots`);
    }

    const collector = Object.assign(this.find(name) ?? this.#add(name), {
      reported,
      logFileFolder,
      logFileName,
    });
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT_MB) {
      throw refusal(`logFileSizeLimitMB of ${name} is ${limit}`);
    }
    collector.logFileSizeLimitMB = limit;
    collector.traceLogFileMode = settings.traceLogFileMode === "circular" ? "circular" : "sequential";

    for (const [guid, provider] of Object.entries(settings.providers)) {
      if (!TRACE_LEVELS.includes(provider.traceLevel)) {
        throw refusal(`traceLevel of ${guid} is "${provider.traceLevel}"`);
      }
      const known = Object.keys(collector.providers).find((key) => key.toLowerCase() === guid.toLowerCase());
      collector.providers[known ?? guid] = provider;
      if (provider.enabled) this.#runs.get(collector)?.providers.push(guid);
    }

    const run = this.#runs.get(collector);
    this.setStarted(collector, settings.started);
    if (run && !settings.started) {
      this.folder.write({
        folder: logFileFolder,
        fileName: logFileName || `${name}_${localTime().slice(0, 19).replace(/\D/g, "_")}.etl`,
        trace: this.recorder.record(run.limitMB, run.providers),
      });
    }
  }

  /** Leaves no file: only the client copies a trace into its folder. */
  setStarted(collector: Collector, started: boolean): void {
    if (collector.started === started) return;
    collector.started = started;

    const providers = Object.keys(collector.providers).filter((guid) => collector.providers[guid]?.enabled);
    if (started) this.#runs.set(collector, { limitMB: collector.logFileSizeLimitMB, providers });
    else this.#runs.delete(collector);
  }

  #add(name: string): Collector {
    const collector = {
      name,
      reported: false,
      traceLogFileMode: "sequential",
      logFileSizeLimitMB: 4,
      logFileFolder: name,
      logFileName: "",
      started: false,
      providers: {},
    };
    this.#collectors.set(name.toLowerCase(), collector);
    return collector;
  }
}

export function reportedProviders({ providers }: Collector): JsonObject {
  const entries = Object.entries(providers).map(([guid, each]) => [guid, { ...each, type: "provider" }]);
  return Object.fromEntries(entries);
}
