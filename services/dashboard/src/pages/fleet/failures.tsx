import type { FailureGroup } from "@muster/model";
import { ChevronRight, ShieldCheck } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { capitalized, plural } from "../../format.ts";
import { Link } from "../../router.tsx";
import { Card, Empty, Paged, StateBadge } from "../../ui/index.ts";
import { devicesUrl } from "../../urls.ts";
import { itemName, KINDS } from "../vocabulary.ts";

function Cause({ group }: { group: FailureGroup }) {
  const { id, state, kind, reason, profiles, devices } = group;
  return (
    <Link to={devicesUrl({ cause: id })}>
      <StateBadge state={state} />
      <div>
        <strong>{itemName(group)}</strong>
        <p>{capitalized(reason)}</p>
        <p className="muted small">
          {KINDS[kind]} from {profiles.join(", ") || "the twin"}
        </p>
      </div>
      <span className="affected">
        {plural(devices, "device")}
        <ChevronRight size={16} aria-hidden />
      </span>
    </Link>
  );
}

export function Failures() {
  const list = useList<FailureGroup>("/v1/failures", { limit: 8 });
  const none = <Empty icon={ShieldCheck} title="No failures or conflicts" />;
  return (
    <Card title="Failures by cause" flush>
      <Paged list={list} empty={none}>
        {(groups) => (
          <ul className="causes">
            {groups.map((group) => (
              <li key={group.id}>
                <Cause group={group} />
              </li>
            ))}
          </ul>
        )}
      </Paged>
    </Card>
  );
}
