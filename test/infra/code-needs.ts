// What the services use, read from their source where they export no list of it.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const ROOT = join(import.meta.dirname, "../..");

const matchesIn = (folders, pattern) =>
  folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder, "src"), { recursive: true })
      .filter((file) => /(?<!\.test)\.ts$/.test(file))
      .flatMap((file) => [...readFileSync(join(ROOT, folder, "src", file), "utf8").matchAll(pattern)]),
  );

const NOT_WORKERS = ["api", "cli", "dashboard", "enrollment", "functions", "simulator"];

/** The calls that an app's services make on the hub, the queues and storage, as `port.method`. */
export function portCalls(app: "api" | "workers" | "enrollment" | "gateway"): string[] {
  const workers = readdirSync(join(ROOT, "services")).filter((name) => !NOT_WORKERS.includes(name));
  const folders = (app === "workers" ? workers : [app]).map((name) => `services/${name}`);
  // The other two are given no hub and keep no logs, so they do not use those parts of this package.
  if (app === "api" || app === "workers") folders.push("shared/fleet");
  const calls = matchesIn(folders, /\b(hub|queues|packages|blobs|uploads)\s*\.(\w+)\(/g);
  return [...new Set(calls.map(([, port, method]) => `${port === "blobs" ? "packages" : port}.${method}`))];
}

const SOURCE_OF_OP_TYPE = [
  [/Twin$/, "TwinChangeEvents"],
  [/DeviceIdentity$/, "DeviceLifecycleEvents"],
  [/^device(Connected|Disconnected)$/, "DeviceConnectionStateEvents"],
];

const opTypes = matchesIn(["services/ingest"], /case "(\w+)":/g).map(([, label]) => label);

/** The route sources whose events ingest understands. */
export const ROUTE_SOURCES = SOURCE_OF_OP_TYPE.filter(([pattern]) =>
  opTypes.some((opType) => pattern.test(opType)),
).map(([, source]) => source);

export const APP_ROLES = matchesIn(["services/api"], /: "(Muster\.\w+)"/g).map(([, role]) => role);
