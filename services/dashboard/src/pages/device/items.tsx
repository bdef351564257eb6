import type { Finding, ItemView } from "@muster/model";
import { ListChecks, SearchX } from "lucide-react";
import { Fragment, useState } from "react";
import { count, sentence } from "../../format.ts";
import { Link, useParam } from "../../router.tsx";
import { Button, Card, type Column, Empty, SearchBox, StateBadge, Table, toneOf } from "../../ui/index.ts";
import { profileUrl } from "../../urls.ts";
import { jobUrl } from "../jobs/job-words.ts";
import { itemName, KINDS, worstFirst } from "../vocabulary.ts";

const AT_FIRST = 50;
const WORTH_SEARCHING = 10;

type Row = ItemView & Partial<Finding>;

const keyOf = ({ kind, key }: ItemView) => `${kind} ${key}`;

function Item({ row }: { row: Row }) {
  const { kind, key, state, reason, why = reason, advice, jobId } = row;
  const name = itemName(row);
  const slash = name.lastIndexOf("/") + 1;
  return (
    <div className="item">
      <strong title={key}>
        {slash > 0 && <span className="muted">{name.slice(0, slash)}</span>}
        {slash > 0 && <wbr />}
        {name.slice(slash)}
      </strong>
      <p className="muted small">{KINDS[kind]}</p>
      {why && (
        <div className={`why small tone-${toneOf(state)}`}>
          <p>{sentence(why)}</p>
          {advice && <p className="muted">{sentence(advice)}</p>}
          {jobId && <Link to={jobUrl(jobId)}>See the job</Link>}
        </div>
      )}
    </div>
  );
}

function Value({ text, absent, tone }: { text: string | undefined; absent: string; tone?: string | false }) {
  if (!text) return <span className="muted">{text === "" ? "Empty" : absent}</span>;
  return <code className={tone ? `differs tone-${tone}` : undefined}>{text}</code>;
}

function Origin({ profiles }: Row) {
  if (profiles.length === 0) return <span className="muted">Its twin</span>;
  return profiles.map((name, i) => (
    <Fragment key={name}>
      {i > 0 && ", "}
      <Link to={profileUrl(name)}>{name}</Link>
    </Fragment>
  ));
}

const COLUMNS: Column<Row>[] = [
  { header: "Item", width: "38%", cell: (row) => <Item row={row} /> },
  { header: "State", cell: ({ state }) => <StateBadge state={state} /> },
  { header: "Desired", width: "19%", cell: ({ desired }) => <Value text={desired} absent="–" /> },
  {
    header: "Observed",
    width: "19%",
    cell: ({ desired, observed, state }) => (
      <Value
        text={observed}
        absent={state === "accepted" ? "Cannot be read" : "–"}
        tone={state !== "compliant" && desired !== observed && toneOf(state)}
      />
    ),
  },
  { header: "From", width: "14%", cell: (row) => <Origin {...row} /> },
];

export function Items({ items, findings }: { items: ItemView[]; findings: Finding[] }) {
  const [search, setSearch] = useParam("item");
  const [shown, setShown] = useState(AT_FIRST);

  // The two were read at different moments, and a finding about an earlier state would mislead.
  const found = new Map(findings.map((finding) => [`${keyOf(finding)} ${finding.state}`, finding]));
  const rows = worstFirst(items)
    .filter(({ key }) => key.toLowerCase().includes(search.trim().toLowerCase()))
    .map((item): Row => ({ ...found.get(`${keyOf(item)} ${item.state}`), ...item }));

  const searchable = items.length > WORTH_SEARCHING || search !== "";
  return (
    <Card
      title="Items"
      flush
      actions={searchable && <SearchBox label="Search items" value={search} onChange={setSearch} />}
    >
      {items.length === 0 && (
        <Empty icon={ListChecks} title="Nothing is asked of this device">
          Apply a profile that targets it, with <code>muster apply</code>.
        </Empty>
      )}
      {items.length > 0 && rows.length === 0 && <Empty icon={SearchX} title="No item matches" />}
      {rows.length > 0 && (
        <Table label="Items" rows={rows.slice(0, shown)} rowKey={keyOf} columns={COLUMNS} />
      )}
      {rows.length > shown && (
        <div className="pager">
          <span className="muted small">
            {count(shown)} of {count(rows.length)}, worst first
          </span>
          <Button small onClick={() => setShown(Number.POSITIVE_INFINITY)}>
            Show all
          </Button>
        </div>
      )}
    </Card>
  );
}
