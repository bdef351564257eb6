import type { DiffLine, RevisionDiff } from "@muster/model";
import { Equal } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useApi } from "../../api/queries.ts";
import { count, words } from "../../format.ts";
import { Badge, Button, type Column, Empty, Loaded, Loading, Table, type Tone } from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { itemName } from "../vocabulary.ts";

const TONES: Record<DiffLine["change"], Tone> = { added: "good", changed: "busy", removed: "bad" };

const keyOf = ({ section, key, change }: DiffLine) => `${section} ${key} ${change}`;

/** What reaches a device matters more than how it is rolled out. */
const rulesLast = (lines: DiffLine[]) =>
  lines.toSorted((a, b) => Number(a.section === "rollout") - Number(b.section === "rollout"));

function Name({ line: { section, key } }: { line: DiffLine }) {
  return (
    <>
      <code className="muted">{section}</code>{" "}
      {key && (
        <span className="lead anywhere" title={key}>
          {section === "settings" ? itemName({ kind: "setting", key }) : key}
        </span>
      )}
    </>
  );
}

function Change({ line }: { line: DiffLine }) {
  const { change, from, to } = line;
  return (
    <li>
      <div className="row">
        <Badge tone={TONES[change]}>{words(change)}</Badge>
        <Name line={line} />
      </div>
      {from !== undefined && (
        <del className="mono tone-bad">
          <span className="unseen">Before: </span>
          {from}
        </del>
      )}
      {to !== undefined && (
        <ins className="mono tone-good">
          <span className="unseen">After: </span>
          {to}
        </ins>
      )}
    </li>
  );
}

interface Comparison {
  profile: string;
  /** 0 stands for no profile. */
  from: number;
  to: number;
  /** How many lines show at first. */
  most?: number;
}

function Lines({
  profile,
  from,
  to,
  most = 50,
  children,
}: Comparison & { children(lines: DiffLine[]): ReactNode }) {
  const diff = useApi<RevisionDiff>(path`/v1/profiles/${profile}/diff`, { from, to }, { live: false });
  const [all, setAll] = useState(false);
  // The lines of the last comparison must not stand under this one's heading.
  if (diff.isPlaceholderData) return <Loading />;

  return (
    <Loaded result={diff}>
      {({ lines }) => (
        <>
          {lines.length === 0 ? (
            <Empty icon={Equal} title="These revisions have the same content" />
          ) : (
            children(rulesLast(lines).slice(0, all ? undefined : most))
          )}
          {lines.length > most && (
            <div className="pager">
              <Button small onClick={() => setAll(!all)}>
                {all ? "Show fewer" : `Show all ${count(lines.length)}`}
              </Button>
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}

export function Diff(props: Comparison) {
  return (
    <Lines {...props}>
      {(lines) => (
        <ul className="diff" aria-label="Changes">
          {lines.map((line) => (
            <Change key={keyOf(line)} line={line} />
          ))}
        </ul>
      )}
    </Lines>
  );
}

const CONTENT: Column<DiffLine>[] = [
  { header: "Key", width: "45%", cell: (line) => <Name line={line} /> },
  { header: "Value", cell: ({ to }) => <code>{to}</code> },
];

/** All of a revision, which is how it differs from no profile. */
export function Content(props: Omit<Comparison, "from">) {
  return (
    <Lines {...props} from={0}>
      {(lines) => <Table label="Content" rows={lines} rowKey={keyOf} columns={CONTENT} />}
    </Lines>
  );
}
