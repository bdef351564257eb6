import type { HistoryEntry, RolloutView } from "@muster/model";
import { History as HistoryIcon } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { words } from "../../format.ts";
import { changedUrl, Link, navigate, useParam } from "../../router.tsx";
import {
  Button,
  Card,
  type Column,
  Empty,
  Paged,
  Select,
  StateBadge,
  Table,
  Time,
  Toolbar,
} from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { Diff } from "./diff.tsx";
import { isUnderWay } from "./rollout-words.ts";

interface HistoryProps {
  profile: string;
  rollout: RolloutView | undefined;
  onRestore(revision: number): void;
}

const numberOf = (text: string) => (/^\d{1,9}$/.test(text) ? Number(text) : undefined);

function mayRestore({ outcome, hash, revision }: HistoryEntry, rollout: RolloutView | undefined): boolean {
  if (!rollout || outcome !== "completed" || hash === undefined) return false;
  const { restored } = rollout;
  return (
    isUnderWay(rollout) || (revision !== (restored ?? rollout).revision && revision !== restored?.restores)
  );
}

export function History({ profile, rollout, onRestore }: HistoryProps) {
  const list = useList<HistoryEntry>(path`/v1/profiles/${profile}/history`, { limit: 10 });
  const entries = list.result.data?.items ?? [];
  const [[askedFrom], [askedTo]] = [useParam("from"), useParam("to")];

  const to = numberOf(askedTo) ?? entries[0]?.revision;
  // History that an earlier release stored begins in the middle.
  const isOldest = !list.result.data?.next && entries.at(-1)?.revision === to;
  const from = numberOf(askedFrom) ?? (to === undefined || isOldest ? 0 : to - 1);
  const urlOf = (pair: { from?: number | string; to: number | string }) =>
    changedUrl({ from: undefined, ...pair, cursor: list.cursor });

  const columns: Column<HistoryEntry>[] = [
    {
      header: "Revision",
      cell: ({ revision }) => (
        <Link
          className="nowrap"
          to={urlOf({ to: revision })}
          aria-current={revision === to ? "true" : undefined}
        >
          Revision {revision}
        </Link>
      ),
    },
    {
      header: "Change",
      cell: ({ change, restores }) => (restores ? `Restored revision ${restores}` : words(change)),
    },
    { header: "Outcome", cell: ({ outcome }) => <StateBadge state={outcome} /> },
    { header: "By", cell: ({ by }) => <span className="anywhere">{by}</span> },
    { header: "Applied", cell: ({ appliedAt }) => <Time at={appliedAt} /> },
    {
      header: "Actions",
      unlabelled: true,
      align: "end",
      cell: (entry) =>
        mayRestore(entry, rollout) && (
          <Button
            small
            needs="operator"
            aria-label={`Restore revision ${entry.revision}`}
            onClick={() => onRestore(entry.revision)}
          >
            Restore
          </Button>
        ),
    },
  ];

  const options = [...new Set([...entries.map(({ revision }) => revision), from, to ?? 0, 0])]
    .sort((a, b) => b - a)
    .map((revision) => [String(revision), revision === 0 ? "No profile" : `Revision ${revision}`] as const);

  return (
    <>
      <Card flush>
        <Paged list={list} empty={<Empty icon={HistoryIcon} title="No revisions" />}>
          {(rows) => (
            <Table
              label="Revisions"
              rows={rows}
              rowKey={({ revision }) => String(revision)}
              columns={columns}
            />
          )}
        </Paged>
      </Card>
      {to !== undefined && (
        <Card flush title="Compare revisions">
          <Toolbar>
            <Select
              label="From"
              value={String(from)}
              options={options}
              onChange={(value) => navigate(urlOf({ from: value, to }))}
            />
            <span className="muted">to</span>
            <Select
              label="To"
              value={String(to)}
              options={options.slice(0, -1)}
              onChange={(value) => navigate(urlOf({ from, to: value }))}
            />
          </Toolbar>
          <Diff profile={profile} from={from} to={to} />
        </Card>
      )}
    </>
  );
}
