import "./profiles.css";
import type { RolloutAction, RolloutView } from "@muster/model";
import { ChevronsRight, type LucideIcon, Pause, Play, Undo2 } from "lucide-react";
import { useState } from "react";
import { HttpStatus, hasStatus } from "../../api/http.ts";
import { useApi } from "../../api/queries.ts";
import { Link, useParam } from "../../router.tsx";
import { Button, Card, Loaded, Page, StateBadge, Tabs, Time } from "../../ui/index.ts";
import { path, profileUrl, withQuery } from "../../urls.ts";
import { Timeline } from "../timeline/timeline.tsx";
import { Content } from "./diff.tsx";
import { History } from "./history.tsx";
import { type Intent, OrderDialog } from "./order-dialog.tsx";
import { Overview } from "./overview.tsx";
import { isInForce, isUnderWay } from "./rollout-words.ts";

const ORDERS: Record<RolloutAction, [text: string, icon: LucideIcon]> = {
  pause: ["Pause", Pause],
  resume: ["Resume", Play],
  promote: ["Promote", ChevronsRight],
  rollback: ["Roll back", Undo2],
};

function Orders({ rollout, onAsk }: { rollout: RolloutView; onAsk(intent: Intent): void }) {
  return rollout.actions.map((action) => {
    const [text, icon] = ORDERS[action];
    const awaited = action === "promote" && rollout.waitingFor === "approval";
    return (
      <Button
        key={action}
        needs="operator"
        icon={icon}
        variant={awaited ? "primary" : "default"}
        onClick={() => onAsk({ action, seen: rollout })}
      >
        {text}
      </Button>
    );
  });
}

function Byline({ rollout }: { rollout: RolloutView }) {
  const { profile, restored, changedAt } = rollout;
  const removed = isUnderWay(rollout) ? "Being removed" : "Removed";
  return (
    <>
      {isInForce(rollout) ? "Revision" : `${removed} by revision`} {(restored ?? rollout).revision}
      {restored?.restores && `, a copy of ${restored.restores}`} · changed <Time at={changedAt} /> ·{" "}
      <Link to={withQuery("/audit", { subject: `profiles/${profile}` })}>Audit entries</Link>
    </>
  );
}

export function ProfilePage({ name }: { name: string }) {
  // The rollout is what is read first, since a profile that is being removed has nothing else.
  const result = useApi<RolloutView>(path`/v1/rollouts/${name}`, undefined, { refreshMs: 5000 });
  const missing = hasStatus(result.error, HttpStatus.notFound);
  const rollout = missing ? undefined : result.data;
  const [intent, setIntent] = useState<Intent>();

  const tabs = [
    ["", "Overview"],
    ...(rollout && isInForce(rollout) ? [["content", "Content"]] : []),
    ["history", "History"],
    ["timeline", "Timeline"],
  ];
  const [asked] = useParam("tab");
  const tab = tabs.some(([id]) => id === asked) ? asked : "";

  return (
    <Page
      title={name}
      parent={{ to: "/profiles", label: "Profiles" }}
      badge={rollout && <StateBadge state={rollout.state} />}
      description={rollout && <Byline rollout={rollout} />}
      actions={rollout && <Orders rollout={rollout} onAsk={setIntent} />}
    >
      <Tabs
        label="Profile"
        tabs={tabs.map(([id, text = ""]) => ({
          to: withQuery(profileUrl(name), { tab: id }),
          text,
          current: id === tab,
        }))}
      />
      {tab === "" && (
        <div className={rollout ? "page" : "card"}>
          <Loaded result={result}>{(loaded) => <Overview rollout={loaded} />}</Loaded>
        </div>
      )}
      {tab === "content" && rollout && (
        <Card flush>
          <Content profile={name} to={(rollout.restored ?? rollout).revision} most={200} />
        </Card>
      )}
      {tab === "history" && (
        <History
          profile={name}
          rollout={rollout}
          onRestore={(to) => rollout && setIntent({ action: "rollback", seen: rollout, to })}
        />
      )}
      {tab === "timeline" && (
        <Card flush>
          <Timeline subject={`profiles/${name}`} />
        </Card>
      )}
      {intent && rollout && (
        <OrderDialog intent={intent} now={rollout} onClose={() => setIntent(undefined)} />
      )}
    </Page>
  );
}
