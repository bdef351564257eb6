import type { Command, DeviceView, Job } from "@muster/model";
import { RefreshCw, SquareTerminal } from "lucide-react";
import { useState } from "react";
import { send } from "../../api/http.ts";
import { useAction } from "../../api/queries.ts";
import { navigate } from "../../router.tsx";
import { Button, Dialog, Field, Notice, toast } from "../../ui/index.ts";
import { deviceUrl, path, withQuery } from "../../urls.ts";
import { COLLECT, COMMAND_FORMS, type CommandForm } from "./command-forms.tsx";

const useCommand = (id: string) =>
  useAction((command: Command) => send<Job>("POST", path`/v1/devices/${id}/commands`, command));

export function CommandDialog(props: {
  device: DeviceView;
  first: CommandForm;
  onClose(): void;
  onSent?(): void;
}) {
  const { device, first, onClose, onSent } = props;
  const [form, setForm] = useState(first);
  const { mutate, reset, isPending, error } = useCommand(device.id);
  const offered = COMMAND_FORMS.filter(({ channel = device.channel }) => channel === device.channel);

  function run(values: FormData) {
    mutate(
      form.command((field) => String(values.get(field) ?? "").trim()),
      {
        onSuccess() {
          toast(`The command is queued for ${device.id}.`);
          onClose();
          onSent?.();
        },
      },
    );
  }

  function choose(label: string) {
    setForm(offered.find((other) => other.label === label) ?? first);
    reset();
  }

  return (
    <Dialog
      title={`Send a command to ${device.id}`}
      onClose={onClose}
      confirm={{ label: form.label, danger: form.danger, run }}
      busy={isPending}
      error={error}
    >
      <Field label="Command">
        <select
          value={form.label}
          disabled={isPending}
          onChange={({ target }) => choose(target.value)}
          // Some browsers submit a form on Enter in a list, which would send what was only being chosen.
          onKeyDown={(event) => event.key === "Enter" && form.danger && event.preventDefault()}
        >
          {offered.map(({ label }) => (
            <option key={label}>{label}</option>
          ))}
        </select>
      </Field>
      {form.danger ? <Notice tone="warn">{form.effect}</Notice> : <p className="muted">{form.effect}</p>}
      {form.fields && (
        <div key={form.label} className="stack">
          {form.fields(device)}
        </div>
      )}
    </Dialog>
  );
}

export function Commands({ device }: { device: DeviceView }) {
  const [choosing, setChoosing] = useState(false);
  const { mutate, isPending } = useCommand(device.id);

  const sync = () =>
    mutate(
      { type: "sync" },
      {
        onSuccess: () => toast(`Every item of ${device.id} will be checked again.`),
        onError: (error) => toast(error.message, "bad"),
      },
    );

  return (
    <>
      <Button needs="operator" icon={RefreshCw} busy={isPending} onClick={sync}>
        Sync
      </Button>
      <Button needs="operator" icon={SquareTerminal} onClick={() => setChoosing(true)}>
        Send a command
      </Button>
      {choosing && (
        <CommandDialog
          device={device}
          first={COLLECT}
          onClose={() => setChoosing(false)}
          onSent={() => navigate(withQuery(deviceUrl(device.id), { tab: "jobs" }))}
        />
      )}
    </>
  );
}
