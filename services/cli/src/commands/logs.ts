import type { CaptureLogs, TraceLevel } from "@muster/model";
import { type Command, InvalidArgumentError, Option } from "commander";
import { defineClientCommand, defineGroup, expiresOption, timeoutOption, withPaging } from "./define.ts";
import { duration, tagValues, wholeNumber } from "./values.ts";

// Repeated from the model, whose schemas are too slow to load for --help.
export const LEVELS: TraceLevel[] = ["critical", "error", "warning", "information", "verbose"];

const EXAMPLE_PROVIDER = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";

const actions = () => import("../actions/logs.ts");
const traces = () => import("../actions/traces.ts");

function level(text: string): TraceLevel {
  const found = LEVELS.find((name) => name === text.trim().toLowerCase());
  if (found) return found;
  throw new InvalidArgumentError(`A level is one of ${LEVELS.join(", ")}.`);
}

function providers(text: string, earlier: CaptureLogs["providers"] = []): CaptureLogs["providers"] {
  const [guid = "", traceLevel, keywords, ...more] = text.split(":");
  if (more.length > 0) throw new InvalidArgumentError("Give GUID, GUID:LEVEL or GUID:LEVEL:KEYWORDS.");
  return [
    ...earlier,
    { guid, traceLevel: traceLevel ? level(traceLevel) : undefined, keywords: keywords || undefined },
  ];
}

function captureSeconds(text: string): number {
  const seconds = Math.ceil(duration(text) / 1000);
  if (seconds >= 1 && seconds <= 86_400) return seconds;
  throw new InvalidArgumentError("A capture lasts from 1s to 1d.");
}

function withSaving(command: Command): Command {
  return command
    .option("-o, --out <dir>", "the folder to save in; it is made if need be", ".")
    .option("--concurrency <n>", "downloads, and other requests, at a time", wholeNumber(1, 64), 4)
    .option("--timeout <duration>", "stop waiting after this long; the jobs go on", duration);
}

function withTargets(command: Command): Command {
  command
    .option("--tag <key=value>", "every device with this tag; repeat to narrow", tagValues)
    .option("--max-devices <n>", "send nothing if the tags match more", wholeNumber(1, 10_000), 100)
    .addOption(expiresOption())
    .option("--no-wait", "print the jobs, and leave the download to `muster logs get`");
  return withSaving(command);
}

function withFileChoice(command: Command, fileHelp: string): Command {
  return command
    .option("--folder <name>", "twin devices: the folder, if not the collector's")
    .option("--file <name>", `twin devices: ${fileHelp}`);
}

function withDeviceQuestion(command: Command, help: string): Command {
  return command
    .option("--on-device <id>", help)
    .option("--no-wait", "with --on-device: print the job, and do not wait for it")
    .addOption(timeoutOption("with --on-device: fail after this long"))
    .addOption(expiresOption());
}

export function registerLogCommands(program: Command): void {
  const logs = defineGroup(program, {
    usage: "logs",
    summary: "Capture, fetch and delete ETW traces",
    examples: [`muster logs capture kiosk-1 --provider ${EXAMPLE_PROVIDER} --for 5m -o out/`, "muster logs"],
  });

  const capture = defineClientCommand(logs, {
    usage: "capture [device]",
    summary: "Trace for a while, save the trace, and clean up the device",
    examples: [
      `muster logs capture kiosk-1 --provider ${EXAMPLE_PROVIDER} --for 5m -o out/`,
      `muster logs capture --tag role=kiosk --provider ${EXAMPLE_PROVIDER}:warning:0x10 --for 30s`,
    ],
  })
    .requiredOption("--provider <guid[:level[:keywords]]>", "an ETW provider; may be repeated", providers)
    .requiredOption("--for <duration>", "how long to trace, up to 1d", captureSeconds)
    .option("--level <level>", `for providers that name none: ${LEVELS.join(", ")} (the default)`, level)
    .option("--keywords <hex>", "for providers that name none (default: all events)")
    .option("--size <mb>", "the most that the trace may grow to (default: 64)", wholeNumber(1, 2048))
    .option("--circular", "when the trace is full, keep the newest events and not the oldest");
  withTargets(capture).action(async (device, options) => (await traces()).capture(device, options));

  const collect = defineClientCommand(logs, {
    usage: "collect [device]",
    summary: "Fetch the trace of a collector that the device has, and save it",
    examples: [
      "muster logs collect kiosk-1 --collector Network -o out/",
      "muster logs collect --tag role=kiosk --collector Network --delete",
    ],
  })
    .requiredOption("--collector <name>", "the collector; if it runs, it is stopped, and started again")
    .option("--delete", "delete the device's file once Muster has it");
  withTargets(withFileChoice(collect, "this file, and not the newest")).action(async (device, options) =>
    (await traces()).collect(device, options),
  );

  const get = defineClientCommand(logs, {
    usage: "get <id...>",
    summary: "Save traces that Muster keeps, waiting for those whose job still runs",
    examples: ["muster logs get JOB_ID -o out/"],
  });
  withSaving(get).action(async (ids, options) => (await traces()).get(ids, options));

  const list = defineClientCommand(logs, {
    usage: "list",
    summary: "List the traces that Muster keeps, or those on a device (the default)",
    examples: ["muster logs list --device kiosk-1", "muster logs list --on-device kiosk-1"],
    isDefault: true,
  }).addOption(new Option("--device <id>", "only those fetched from this device").conflicts("onDevice"));
  withDeviceQuestion(withPaging(list, 50), "ask this device what it holds").action(async (options) =>
    (await actions()).list(options),
  );

  const remove = defineClientCommand(logs, {
    usage: "delete [id...]",
    summary: "Delete traces that Muster keeps, or those on a device",
    examples: ["muster logs delete JOB_ID", "muster logs delete --on-device kiosk-1 --collector Network"],
  });
  withDeviceQuestion(remove, "delete on this device").option("--collector <name>", "this collector's traces");
  withFileChoice(remove, "only this file").action(async (ids, options) =>
    (await actions()).remove(ids, options),
  );
}
