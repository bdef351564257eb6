import type { Channel, DeviceState } from "@muster/model";
import { type Command, Option } from "commander";
import {
  defineClientCommand,
  defineGroup,
  expiresOption,
  timeoutOption,
  withPaging,
  withWait,
} from "./define.ts";
import { duration, tagChanges, tagRemovals, tagValues } from "./values.ts";

// Repeated from the model, whose schemas are too slow to load for --help.
export const STATES: DeviceState[] = ["compliant", "pending", "conflict", "failed", "unenrolled"];
export const CHANNELS: Channel[] = ["twin", "mdm"];

const actions = () => import("../actions/devices.ts");
const jobs = () => import("../actions/jobs.ts");

export function registerDeviceCommands(program: Command): void {
  const devices = defineGroup(program, {
    usage: "devices",
    summary: "List, add, tag and command devices",
    examples: ["muster devices --state failed", "muster devices add kiosk-1 --tag role=kiosk"],
  });

  const list = defineClientCommand(devices, {
    usage: "list",
    summary: "List devices (the default)",
    examples: [
      "muster devices list --state failed --tag location.city=Oslo",
      "muster devices list --search 0042 --csv devices.csv",
    ],
    isDefault: true,
  })
    .addOption(new Option("--state <state>", "only devices in this state").choices(STATES))
    .addOption(new Option("--channel <channel>", "only devices on this channel").choices(CHANNELS))
    .option("--profile <name>", "only devices that this profile targets")
    .option("--tag <key=value>", "only devices with this tag; repeat to narrow", tagValues)
    .option("--search <text>", "only devices with this in their id or name, in any letter case")
    .option("--cause <id>", "only devices that fail for this cause; see `muster failures`")
    .option("--failed-in <profile>", "only devices that this profile's rollout counts as failed")
    .addOption(new Option("--csv <file>", "save them all as a spreadsheet").conflicts(["limit", "cursor"]));
  withPaging(list).action(async (options) => (await actions()).list(options));

  defineClientCommand(devices, {
    usage: "add <id>",
    summary: "Register a twin device and print its connection string",
    examples: ["muster devices add kiosk-1 --tag role=kiosk --tag location.city=Oslo"],
  })
    .option("--tag <key=value>", "a tag; may be repeated", tagValues)
    .action(async (id, options) => (await actions()).add(id, options));

  defineClientCommand(devices, {
    usage: "show <id>",
    summary: "Show a device's facts, items and installed apps",
    examples: ["muster devices show kiosk-1"],
  }).action(async (id, options) => (await actions()).show(id, options));

  defineClientCommand(devices, {
    usage: "remove <id>",
    summary: "Forget a device; its credentials stop working",
    examples: ["muster devices remove kiosk-1"],
  }).action(async (id, options) => (await actions()).remove(id, options));

  defineClientCommand(devices, {
    usage: "tag <id>",
    summary: "Set and remove tags",
    examples: ["muster devices tag kiosk-1 ring=pilot", "muster devices tag kiosk-1 --remove ring"],
  })
    .argument("[key=value...]", "tags to set; key= removes one", tagChanges)
    .option("--remove <key>", "a tag to remove; may be repeated", tagRemovals)
    .action(async (id, changes, options) => (await actions()).tag(id, changes, options));

  defineClientCommand(devices, {
    usage: "twin <id>",
    summary: "Print a device's twin, or patch it",
    examples: ["muster devices twin kiosk-1", "muster devices twin kiosk-1 --patch apps.json"],
  })
    .option("--patch <file>", "merge this JSON's tags and properties.desired into the twin")
    .option("--if-match <etag>", "patch only if the twin still has this etag")
    .action(async (id, options) => (await import("../actions/twin.ts")).twin(id, options));

  defineClientCommand(devices, {
    usage: "credentials <id>",
    summary: "Print a device's connection string",
    examples: ["muster devices credentials kiosk-1"],
  }).action(async (id, options) => (await actions()).credentials(id, options));

  defineClientCommand(devices, {
    usage: "allow-reenroll <id>",
    summary: "Let an MDM device's id be enrolled once more, within 24 hours",
    examples: ["muster devices allow-reenroll DEVICE_ID"],
  }).action(async (id, options) => (await actions()).allowReenroll(id, options));

  registerJobCommands(devices);

  defineClientCommand(program, {
    usage: "get <device> <uri>",
    summary: "Read a CSP node of an MDM device, at its next check-in",
    examples: [
      "muster get DEVICE_ID ./DevDetail/SwV",
      "muster get DEVICE_ID ./Vendor/MSFT/DMClient --no-wait",
    ],
  })
    .option("--no-wait", "print the job, and leave the result to `muster jobs show`")
    .addOption(timeoutOption("fail after this long"))
    .option("--expires <duration>", "how long it waits for the device (default: 2d)", duration)
    .action(async (id, uri, options) => (await jobs()).get(id, uri, options));
}

function registerJobCommands(devices: Command): void {
  function defineJobCommand(usage: string, summary: string, example: string): Command {
    const command = defineClientCommand(devices, { usage, summary, examples: [example] });
    return withWait(command.addOption(expiresOption()), "wait for the job to end; fail if it fails");
  }

  for (const [name, type, verb] of [
    ["start-app", "startApp", "Start"],
    ["stop-app", "stopApp", "Stop"],
  ] as const) {
    defineJobCommand(
      `${name} <id> <family>`,
      `${verb} an installed app`,
      `muster devices ${name} kiosk-1 Acme.Kiosk_8wekyb3d8bbwe --wait`,
    ).action(async (id, pkgFamilyName, options) => (await jobs()).send(id, { type, pkgFamilyName }, options));
  }

  defineJobCommand(
    "update-dm-app <id>",
    "Update the DM app from the Store",
    "muster devices update-dm-app kiosk-1 --wait",
  ).action(async (id, options) => (await jobs()).send(id, { type: "updateDmApp" }, options));

  for (const [type, summary, id] of [
    ["sync", "Check every item again", "kiosk-1"],
    ["reboot", "Restart an MDM device", "DEVICE_ID"],
    ["unenroll", "Have an MDM device leave management; it must then enroll again", "DEVICE_ID"],
  ] as const) {
    defineJobCommand(`${type} <id>`, summary, `muster devices ${type} ${id} --wait`).action(
      async (id, options) => (await jobs()).send(id, { type }, options),
    );
  }
}
