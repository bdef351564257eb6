import { type Command, InvalidArgumentError, Option } from "commander";
import { defineCommand } from "../commands/define.ts";
import { wholeNumber } from "../commands/values.ts";
import { type OutputOptions, UsageError } from "../output.ts";
import { DEFAULT_DATA_DIR, DEMO_DATA_DIR } from "./server-file.ts";

export const DEFAULT_PORTS = { port: 4280, mdmPort: 4443, mqttPort: 8883 } as const;

export interface ServeOptions extends OutputOptions {
  backend: "embedded" | "azure";
  data?: string;
  host: string;
  port?: number;
  mdmPort?: number;
  mqttPort?: number;
  httpPort?: number;
  publicUrl?: URL;
  tlsCert?: string;
  tlsKey?: string;
  catalog?: string;
  demo?: number;
  logLevel?: string;
  logRetention?: string;
}

function httpsUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "https:" && url.href === `${url.origin}/`) return url;
  throw new InvalidArgumentError(
    "Give an https address with no path, such as https://muster.example.com:4443.",
  );
}

function refuseEmbeddedFlags({ data, mqttPort, demo }: ServeOptions): void {
  const flags = { "--data": data, "--mqtt-port": mqttPort, "--demo": demo };
  const given = Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : flag));
  if (given.length > 0) throw new UsageError(`only the embedded back end takes ${given.join(", ")}`);
}

export function registerServe(program: Command): void {
  const port = wholeNumber(0, 65_535);
  const levels = ["debug", "info", "warn", "error", "silent"];

  defineCommand(program, {
    usage: "serve",
    summary: "Run every service",
    examples: [
      "muster serve",
      "muster serve --demo 12",
      "muster serve --host 0.0.0.0 --public-url https://muster.example.com:4443",
      "muster serve --host 0.0.0.0 --mdm-port 443 --public-url https://mdm.example.com --tls-cert chain.pem --tls-key key.pem",
      "muster serve --backend azure --host 0.0.0.0",
    ],
  })
    .addOption(
      new Option("--backend <name>", "where the fleet is kept; azure reads its settings from the environment")
        .choices(["embedded", "azure"])
        .default("embedded"),
    )
    .option(
      "--data <dir>",
      `the data directory (default: ${DEFAULT_DATA_DIR}; with --demo, ${DEMO_DATA_DIR})`,
    )
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--port <port>", `the API's port; 0 picks a free one (default: ${DEFAULT_PORTS.port})`, port)
    .option("--mdm-port <port>", `the HTTPS port for devices (default: ${DEFAULT_PORTS.mdmPort})`, port)
    .option("--mqtt-port <port>", `the MQTT port for devices (default: ${DEFAULT_PORTS.mqttPort})`, port)
    .option("--http-port <port>", "a plain HTTP port that redirects MDM discovery (default: none)", port)
    .option(
      "--public-url <url>",
      "the HTTPS port as devices reach it; they use its host for MQTT too",
      httpsUrl,
    )
    .option("--tls-cert <file>", "your own certificate chain for the HTTPS port, in PEM; SIGHUP reloads it")
    .option("--tls-key <file>", "its private key, in PEM")
    .option(
      "--catalog <path>",
      "a folder or zip of DDF files to store as the catalog (default: MUSTER_CATALOG)",
    )
    .option(
      "--log-retention <time>",
      "how long to keep the logs fetched from devices (default: MUSTER_LOG_RETENTION, or 30d)",
    )
    .option(
      "--demo <devices>",
      "add this many simulated devices, and apply the examples",
      wholeNumber(1, 100_000),
    )
    .addOption(
      new Option("--log-level <level>", "the least level to log (default: info; with --demo, warn)").choices(
        levels,
      ),
    )
    .action(async (options: ServeOptions) => {
      if ((options.tlsCert === undefined) !== (options.tlsKey === undefined))
        throw new UsageError("--tls-cert and --tls-key go together; one file may be given to both");

      // Each back end loads only its own libraries.
      if (options.backend === "embedded") return (await import("./serve.ts")).serve(options);

      refuseEmbeddedFlags(options);
      return (await import("./serve-azure.ts")).serveAzure(options);
    });
}
