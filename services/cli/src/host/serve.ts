import { resolve } from "node:path";
import { isApiToken } from "@muster/fleet";
import { startTelemetry } from "@muster/telemetry";
import { namedCatalog } from "../catalog.ts";
import { note, printResult, UsageError } from "../output.ts";
import { isLoopback } from "./addresses.ts";
import { claimForDemo, isDemoDirectory } from "./demo-directory.ts";
import { type EmbeddedServer, startEmbedded } from "./embedded-server.ts";
import { firstLink } from "./first-link.ts";
import { limitHeapGrowth } from "./heap-growth.ts";
import type { PortChoice } from "./listen.ts";
import { retentionFor } from "./log-retention.ts";
import { readMdmSettings } from "./mdm.ts";
import { DEFAULT_PORTS, type ServeOptions } from "./serve-command.ts";
import { DEFAULT_DATA_DIR, DEMO_DATA_DIR } from "./server-file.ts";
import { stopSignal } from "./stop-signal.ts";
import { Teardown } from "./teardown.ts";
import { tlsFilesOf } from "./tls-files.ts";

/** Runs until SIGINT or SIGTERM, and then drains. */
export async function serve(options: ServeOptions): Promise<void> {
  const { host, httpPort, publicUrl, demo } = options;
  const token = process.env.MUSTER_TOKEN?.trim() || undefined;
  if (token && !/^[\x21-\x7e]+$/.test(token))
    throw new UsageError("MUSTER_TOKEN must be ASCII with no spaces");
  if (token && isApiToken(token))
    throw new UsageError("MUSTER_TOKEN holds a named token, which cannot be the server's own; unset it");
  const forMdm = { mdm: readMdmSettings(process.env), tlsFiles: tlsFilesOf(options), httpPort };
  const logRetentionMs = retentionFor(options, process.env);
  const catalog = await namedCatalog(options);

  // MUSTER_DATA names a real fleet's directory, which the demo must not get by accident.
  const dataDir = resolve(
    options.data ?? (demo ? DEMO_DATA_DIR : process.env.MUSTER_DATA || DEFAULT_DATA_DIR),
  );
  if (demo) await claimForDemo(dataDir);
  else if (await isDemoDirectory(dataDir)) {
    note(`${dataDir} is a demo's directory: its example profiles reach every device that you add.`, "yellow");
  }

  const level = options.logLevel ?? (demo && !process.env.MUSTER_LOG_LEVEL ? "warn" : undefined);
  const telemetry = await startTelemetry({ env: process.env, service: "muster", level });
  const { log } = telemetry;
  const choice = (name: keyof typeof DEFAULT_PORTS, flag: string): PortChoice => {
    return {
      port: options[name] ?? DEFAULT_PORTS[name],
      flag,
      orAny: demo !== undefined && options[name] === undefined,
    };
  };
  const ports = {
    api: choice("port", "--port"),
    https: choice("mdmPort", "--mdm-port"),
    mqtt: choice("mqttPort", "--mqtt-port"),
  };

  const { signal, stopped } = stopSignal();
  const teardown = new Teardown();
  teardown.add(telemetry);
  teardown.add(limitHeapGrowth());
  try {
    const server = await startEmbedded(
      { dataDir, host, ports, publicUrl, token, telemetry, catalog, logRetentionMs, ...forMdm },
      teardown,
    );
    await announce(options, server, dataDir);
    if (!isLoopback(host))
      log.warn({ host }, "the API is plain HTTP; put a TLS proxy before it, or firewall its port");

    if (demo) {
      const { runDemo } = await import("./demo.ts");
      await runDemo(server, { devices: demo, dataDir, signal }, teardown).catch((error) => {
        if (!signal.aborted) throw error;
      });
    }
    await stopped;
    note("Stopping.", "dim");
  } finally {
    await teardown.close();
  }
}

async function announce(
  options: ServeOptions,
  { ready, store }: EmbeddedServer,
  dataDir: string,
): Promise<void> {
  // Output that is not a terminal's ends up in logs, whose readers must not get to change a real fleet.
  const role = options.demo || process.stdout.isTTY ? "admin" : "viewer";
  const dashboard = await firstLink(store, ready.api, role);

  printResult(options, { ...ready, dashboard }, (style) => {
    const line = (label: string, value: string) =>
      `  ${style.paint("dim", label.padEnd(11))}${style.paint(undefined, value)}`;
    return [
      style.paint(
        "bold",
        options.demo ? "Muster is running as a DEMO: every device is simulated." : "Muster is running.",
      ),
      line("Dashboard", dashboard),
      line("", `It signs in as ${role} for 12 hours; \`muster dashboard\` prints a new link.`),
      line("API", `${ready.api}/openapi.json`),
      line("Devices", `mqtts://${ready.mqtt} and ${ready.mdm}`),
      ...(ready.http ? [line("Redirect", ready.http)] : []),
      line("CA", ready.ca),
      line("Data", dataDir),
    ];
  });
}
