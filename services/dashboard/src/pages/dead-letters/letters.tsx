import type { DeadLetter, DeviceQueue } from "@muster/model";
import { CircleCheck, RotateCw } from "lucide-react";
import { useState } from "react";
import { send } from "../../api/http.ts";
import { useAction, useList } from "../../api/queries.ts";
import { plural } from "../../format.ts";
import { Link, useParam } from "../../router.tsx";
import {
  Button,
  Card,
  type Column,
  Dialog,
  Empty,
  Paged,
  Select,
  Table,
  Time,
  Toolbar,
  toast,
} from "../../ui/index.ts";
import { deviceUrl, path } from "../../urls.ts";

/** The queues whose key is a device's id. */
const OF_DEVICES: readonly string[] = [
  "refresh",
  "plan",
  "apps",
  "commands",
  "logs",
  "logfiles",
  "policy",
  "mdm",
  "results",
] satisfies DeviceQueue[];

const letterPath = ({ queue, id }: DeadLetter) => path`/v1/dead-letters/${queue}/${id}`;

async function replayInTurn(letters: DeadLetter[]): Promise<void> {
  let replayed = 0;
  try {
    for (const letter of letters) {
      await send("POST", `${letterPath(letter)}/replay`);
      replayed++;
    }
    toast(`Replayed ${plural(replayed, "message")}`);
  } catch (error) {
    const why = error instanceof Error ? error.message : String(error);
    toast(`Replayed ${replayed} of ${letters.length}. ${why}`, "bad");
  }
}

function Replay({ letters, text, label }: { letters: DeadLetter[]; text: string; label?: string }) {
  const { mutate, isPending } = useAction(replayInTurn);
  return (
    <Button
      small
      needs="operator"
      icon={RotateCw}
      busy={isPending}
      aria-label={label}
      onClick={() => mutate(letters)}
    >
      {text}
    </Button>
  );
}

function Discard({ letter, onClose }: { letter: DeadLetter; onClose(): void }) {
  const { mutate, isPending, error } = useAction(async () => {
    await send("DELETE", letterPath(letter));
    toast("Discarded the message");
  });
  const run = () => mutate(undefined, { onSuccess: onClose });
  return (
    <Dialog
      title="Discard this message?"
      onClose={onClose}
      confirm={{ label: "Discard", danger: true, run }}
      busy={isPending}
      error={error}
    >
      <p>
        The message for <strong>{letter.key}</strong> on the queue <code>{letter.queue}</code> is dropped, and
        cannot be replayed afterwards.
      </p>
      <pre>{letter.reason}</pre>
    </Dialog>
  );
}

const COLUMNS: Column<DeadLetter>[] = [
  {
    header: "For",
    width: "20%",
    cell: ({ queue, key }) =>
      OF_DEVICES.includes(queue) ? <Link to={deviceUrl(key)}>{key}</Link> : <code>{key}</code>,
  },
  { header: "Queue", width: "1%", cell: ({ queue }) => <span className="chip nowrap">{queue}</span> },
  { header: "Reason", cell: ({ reason }) => <span className="anywhere">{reason}</span> },
  { header: "Deliveries", width: "1%", align: "end", cell: ({ deliveries }) => deliveries },
  { header: "Given up", width: "1%", cell: ({ time }) => <Time at={time} /> },
];

export function Letters() {
  const [queue, setQueue] = useParam("queue");
  const list = useList<DeadLetter>("/v1/dead-letters", { queue });
  const [discarding, setDiscarding] = useState<DeadLetter>();

  const shown = list.result.data?.items ?? [];
  const queues = [...new Set(shown.map((letter) => letter.queue))].map((name) => [name, name] as const);
  const actions: Column<DeadLetter> = {
    header: "Actions",
    unlabelled: true,
    width: "1%",
    cell: (letter) => (
      <div className="row unbroken">
        <Replay letters={[letter]} text="Replay" label={`Replay ${letter.key} on ${letter.queue}`} />
        <Button
          small
          needs="operator"
          aria-label={`Discard ${letter.key} on ${letter.queue}`}
          onClick={() => setDiscarding(letter)}
        >
          Discard
        </Button>
      </div>
    ),
  };
  const none = (
    <Empty icon={CircleCheck} title={queue ? "No dead letters on this queue" : "No dead letters"}>
      A message that keeps failing is set aside here. Replay it once the cause is mended.
    </Empty>
  );

  return (
    <Card flush>
      {(queue || shown.length > 0) && (
        <Toolbar>
          <Select label="Queue" value={queue} onChange={setQueue} options={[["", "Any queue"], ...queues]} />
          {shown.length > 1 && <Replay letters={shown} text={`Replay these ${shown.length}`} />}
        </Toolbar>
      )}
      <Paged list={list} empty={none}>
        {(letters) => (
          <Table label="Dead letters" rows={letters} rowKey={letterPath} columns={[...COLUMNS, actions]} />
        )}
      </Paged>
      {discarding && <Discard letter={discarding} onClose={() => setDiscarding(undefined)} />}
    </Card>
  );
}
