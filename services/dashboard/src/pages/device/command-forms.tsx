import type { Channel, Command, DeviceView } from "@muster/model";
import type { ReactNode } from "react";
import { Field } from "../../ui/index.ts";

export interface CommandForm {
  label: string;
  effect: string;
  /** Unset when both channels take it. */
  channel?: Channel;
  danger?: boolean;
  fields?(device: DeviceView): ReactNode;
  command(text: (field: string) => string): Command;
}

function Suggested({ name, label, values }: { name: string; label: string; values: string[] }) {
  return (
    <Field label={label}>
      <input
        name={name}
        list={`${name}-values`}
        required
        autoComplete="off"
        defaultValue={values.length === 1 ? values[0] : ""}
      />
      <datalist id={`${name}-values`}>
        {[...new Set(values)].map((value) => (
          <option key={value} value={value} />
        ))}
      </datalist>
    </Field>
  );
}

const appField = ({ inventory }: DeviceView) => (
  <Suggested
    name="app"
    label="Package family name"
    values={inventory.map(({ pkgFamilyName }) => pkgFamilyName)}
  />
);

const collectorField = ({ items }: DeviceView) => (
  <Suggested
    name="collector"
    label="Collector"
    values={items.flatMap(({ kind, key }) => (kind === "collector" ? [key] : []))}
  />
);

export const COLLECT: CommandForm = {
  label: "Collect a trace",
  effect: "Fetches a collector's newest trace. A running collector stops for a moment.",
  fields: collectorField,
  command: (text) => ({ type: "collectLogs", collector: text("collector") }),
};

export const CAPTURE: CommandForm = {
  label: "Capture a trace",
  effect: "Traces one ETW provider for a while, and then fetches the file.",
  fields: () => (
    <>
      <Field label="Provider GUID">
        <input name="guid" required autoComplete="off" placeholder="2F07E2EE-15DB-40F1-90EF-9D7BA282188A" />
      </Field>
      <Field label="Seconds">
        <input name="seconds" type="number" required min={1} defaultValue={60} />
      </Field>
    </>
  ),
  command: (text) => ({
    type: "captureLogs",
    providers: [{ guid: text("guid") }],
    seconds: Number(text("seconds")),
  }),
};

export const COMMAND_FORMS: CommandForm[] = [
  COLLECT,
  CAPTURE,
  {
    label: "List traces",
    effect: "Asks which traces are on the device. The job's result has the answer.",
    command: () => ({ type: "listLogs" }),
  },
  {
    label: "Delete traces",
    effect: "Deletes every trace of a collector from the device. Those that Muster has collected stay.",
    danger: true,
    fields: collectorField,
    command: (text) => ({ type: "deleteLog", collector: text("collector") }),
  },
  {
    label: "Start an app",
    effect: "Starts an installed app.",
    channel: "twin",
    fields: appField,
    command: (text) => ({ type: "startApp", pkgFamilyName: text("app") }),
  },
  {
    label: "Stop an app",
    effect: "Stops a running app, also if someone is using it.",
    channel: "twin",
    danger: true,
    fields: appField,
    command: (text) => ({ type: "stopApp", pkgFamilyName: text("app") }),
  },
  {
    label: "Update the DM app",
    effect: "Has the device management app look for an update of itself in the Store, and install it.",
    channel: "twin",
    command: () => ({ type: "updateDmApp" }),
  },
  {
    label: "Read a node",
    effect: "Reads one CSP node at the next check-in. The job's result has the value.",
    channel: "mdm",
    fields: () => (
      <Field label="URI">
        <input name="uri" required autoComplete="off" placeholder="./DevDetail/SwV" />
      </Field>
    ),
    command: (text) => ({ type: "get", uri: text("uri") }),
  },
  {
    label: "Reboot",
    effect: "Restarts Windows after the next check-in. Unsaved work on the device is lost.",
    channel: "mdm",
    danger: true,
    command: () => ({ type: "reboot" }),
  },
  {
    label: "Unenroll",
    effect:
      "Ends management of the device. Muster cannot undo this: it must be enrolled again, from the device.",
    channel: "mdm",
    danger: true,
    command: () => ({ type: "unenroll" }),
  },
];
