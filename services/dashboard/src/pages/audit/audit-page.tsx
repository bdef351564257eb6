import "./audit.css";
import type { AuditEntry } from "@muster/model";
import { ScrollText, SearchX } from "lucide-react";
import { useList } from "../../api/queries.ts";
import { capitalized } from "../../format.ts";
import { changedUrl, Link, useParam } from "../../router.tsx";
import {
  Card,
  type Column,
  Empty,
  Page,
  Paged,
  SearchBox,
  StateBadge,
  Table,
  Time,
  Toolbar,
} from "../../ui/index.ts";
import { deviceUrl, profileUrl } from "../../urls.ts";
import { jobUrl } from "../jobs/job-words.ts";

const SHOWN_SUBJECTS = 4;

const PAGES = new Map([
  ["devices", deviceUrl],
  ["profiles", profileUrl],
  ["jobs", jobUrl],
]);

/** A subject's own page, or else its other entries. */
function subjectUrl(subject: string): string {
  const [, kind = "", id = ""] = /^(\w+)\/(.+)$/s.exec(subject) ?? [];
  return PAGES.get(kind)?.(id) ?? changedUrl({ subject });
}

function What({ entry: { summary, subjects } }: { entry: AuditEntry }) {
  const distinct = [...new Set(subjects)];
  const more = distinct.length - SHOWN_SUBJECTS;
  return (
    <>
      <p className="anywhere">{capitalized(summary)}</p>
      <p className="subjects small">
        {distinct.slice(0, SHOWN_SUBJECTS).map((subject) => (
          <Link key={subject} to={subjectUrl(subject)} title={subject}>
            {subject.replace(/(?<=^files\/[0-9a-f]{12}).+/, "…")}
          </Link>
        ))}
        {more > 0 && <span className="muted">and {more} more</span>}
      </p>
    </>
  );
}

const COLUMNS: Column<AuditEntry>[] = [
  {
    header: "When",
    width: "9.5rem",
    cell: ({ time }) => (
      <span className="audit-time muted small">
        <Time at={time} exact />
      </span>
    ),
  },
  {
    header: "Who",
    width: "12%",
    cell: ({ who, role }) => (
      <>
        <Link className="lead anywhere" to={changedUrl({ who })} title="Show only these">
          {who}
        </Link>
        {role && <p className="muted small">{role}</p>}
      </>
    ),
  },
  { header: "What", cell: (entry) => <What entry={entry} /> },
  {
    header: "Action",
    width: "1%",
    cell: ({ action }) => (
      <Link className="chip nowrap" to={changedUrl({ action })} title="Show only these">
        {action}
      </Link>
    ),
  },
  {
    header: "Outcome",
    width: "1%",
    cell: ({ outcome, status }) => (
      <span title={status === undefined ? undefined : `HTTP ${status}`}>
        <StateBadge state={outcome} />
      </span>
    ),
  },
];

export function AuditPage() {
  const [subject, setSubject] = useParam("subject");
  const [who, setWho] = useParam("who");
  const [action, setAction] = useParam("action");
  const filters = { subject: subject.trim(), who: who.trim(), action: action.trim() };
  const list = useList<AuditEntry>("/v1/audit", filters);

  const empty =
    subject || who || action ? (
      <Empty icon={SearchX} title="No entries match" action={<Link to="/audit">Clear the filters</Link>}>
        Each filter takes a whole value, in its own letter case.
      </Empty>
    ) : (
      <Empty icon={ScrollText} title="Nothing has been changed yet" />
    );

  return (
    <Page
      title="Audit log"
      description="Who changed what, newest first. What a profile's rules caused is under “muster”."
    >
      <Card flush>
        <Toolbar>
          <SearchBox
            label="Subject"
            placeholder="Subject, such as profiles/kiosks"
            value={subject}
            onChange={setSubject}
          />
          <SearchBox label="Who" value={who} onChange={setWho} />
          <SearchBox label="Action" placeholder="Action, such as apply" value={action} onChange={setAction} />
        </Toolbar>
        <Paged list={list} empty={empty}>
          {(entries) => (
            <Table label="Audit log" rows={entries} rowKey={({ time, id }) => time + id} columns={COLUMNS} />
          )}
        </Paged>
      </Card>
    </Page>
  );
}
