import type { RolloutAction, RolloutOrder, RolloutView } from "@muster/model";
import { send } from "../../api/http.ts";
import { useAction } from "../../api/queries.ts";
import { Dialog, Notice, toast } from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { Diff } from "./diff.tsx";
import { effectOf } from "./rollout-words.ts";

/** `seen` is the rollout as it was when the operator asked. Live updates must not change what they confirm. */
export interface Intent {
  action: RolloutAction;
  seen: RolloutView;
  to?: number;
}

function orderOf({ action, seen: { revision, stage }, to }: Intent): RolloutOrder {
  // A pause or a rollback is all the more wanted if another stage has opened meanwhile.
  return action === "pause" || action === "rollback" ? { revision, to } : { revision, stage };
}

export function OrderDialog({ intent, now, onClose }: { intent: Intent; now: RolloutView; onClose(): void }) {
  const { action, seen, to = seen.from } = intent;
  const { title, label, text, warning, done } = effectOf(action, seen, to);
  const { mutate, isPending, error } = useAction(async () => {
    await send("POST", path`/v1/rollouts/${seen.profile}/${action}`, orderOf(intent));
    toast(done);
  });

  // The server would take this, and accept failures that the operator was not told of.
  const haltedSince = action === "resume" && seen.state === "paused" && now.state === "halted";
  const danger = action === "rollback" || warning !== undefined;
  const run = () => mutate(undefined, { onSuccess: onClose });

  return (
    <Dialog
      title={title}
      wide={action === "rollback"}
      onClose={onClose}
      confirm={haltedSince ? undefined : { label, danger, run }}
      busy={isPending}
      error={error}
    >
      <p>{text}</p>
      {warning && <Notice tone="warn">{warning}</Notice>}
      {haltedSince && <Notice tone="bad">The rollout has halted since you opened this.</Notice>}
      {action === "rollback" && to !== undefined && (
        <div className="card">
          <Diff profile={seen.profile} from={(seen.restored ?? seen).revision} to={to} most={5} />
        </div>
      )}
    </Dialog>
  );
}
