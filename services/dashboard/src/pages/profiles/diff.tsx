import type { DiffLine, RevisionDiff } from "@muster/model";
import { Equal } from "lucide-react";
import { useState } from "react";
import { useApi } from "../../api/queries.ts";
import { count, words } from "../../format.ts";
import { Badge, Button, Empty, Loaded, Loading, type Tone } from "../../ui/index.ts";
import { path } from "../../urls.ts";
import { itemName } from "../vocabulary.ts";

const TONES: Record<DiffLine["change"], Tone> = { added: "good", changed: "busy", removed: "bad" };

function Line({ line: { section, key, change, from, to }, plain }: { line: DiffLine; plain: boolean }) {
  return (
    <li>
      <div className="row">
        {!plain && <Badge tone={TONES[change]}>{words(change)}</Badge>}
        <code className="muted">{section}</code>
        {key && (
          <span className="lead anywhere" title={key}>
            {section === "settings" ? itemName({ kind: "setting", key }) : key}
          </span>
        )}
      </div>
      {from !== undefined && (
        <del className="mono tone-bad">
          <span className="unseen">Before: </span>
          {from}
        </del>
      )}
      {to !== undefined &&
        (plain ? (
          <pre>{to}</pre>
        ) : (
          <ins className="mono tone-good">
            <span className="unseen">After: </span>
            {to}
          </ins>
        ))}
    </li>
  );
}

interface DiffProps {
  profile: string;
  /** 0 stands for no profile. */
  from: number;
  to: number;
  /** How many lines show at first. */
  most?: number;
  /** Shows the lines as content, and not as changes. */
  plain?: boolean;
}

export function Diff({ profile, from, to, most = 50, plain = false }: DiffProps) {
  const diff = useApi<RevisionDiff>(path`/v1/profiles/${profile}/diff`, { from, to }, { live: false });
  const [all, setAll] = useState(false);
  // The lines of the last comparison must not stand under this one's heading.
  if (diff.isPlaceholderData) return <Loading />;

  return (
    <Loaded result={diff}>
      {({ lines }) =>
        lines.length === 0 ? (
          <Empty icon={Equal} title="These revisions have the same content" />
        ) : (
          <>
            <ul className="diff" aria-label={plain ? "Content" : "Changes"}>
              {(all ? lines : lines.slice(0, most)).map((line) => (
                <Line key={`${line.section} ${line.key} ${line.change}`} line={line} plain={plain} />
              ))}
            </ul>
            {lines.length > most && (
              <div className="pager">
                <Button small onClick={() => setAll(!all)}>
                  {all ? "Show fewer" : `Show all ${count(lines.length)}`}
                </Button>
              </div>
            )}
          </>
        )
      }
    </Loaded>
  );
}
