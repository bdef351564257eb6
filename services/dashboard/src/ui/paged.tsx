import { ChevronLeft, ChevronRight } from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import type { List } from "../api/queries.ts";
import { count } from "../format.ts";
import { changedUrl, navigate } from "../router.tsx";
import { Button } from "./button.tsx";
import { Empty, Loaded } from "./states.tsx";

interface PagedProps<T> {
  list: List<T>;
  empty: ReactNode;
  children(items: T[]): ReactNode;
}

export function Paged<T>({ list: { result, cursor, param }, empty, children }: PagedProps<T>) {
  // Cursors only lead forward, so the way back is remembered.
  const [before, setBefore] = useState<ReadonlyMap<string, string>>(new Map());
  const top = useRef<HTMLDivElement>(null);
  const { data, isPlaceholderData } = result;
  const next = data?.next;

  function go(to: string) {
    navigate(changedUrl({ [param]: to }));
    if ((top.current?.getBoundingClientRect().top ?? 0) < 0) top.current?.scrollIntoView();
  }
  function goOn() {
    if (!next || isPlaceholderData) return;
    setBefore(new Map(before).set(next, cursor));
    go(next);
  }

  const nothing =
    cursor || next ? (
      <Empty title="Nothing on this page">{next && "There may be more on the next."}</Empty>
    ) : (
      empty
    );
  return (
    <div ref={top} className="paged" aria-busy={isPlaceholderData}>
      <Loaded result={result}>{({ items }) => (items.length > 0 ? children(items) : nothing)}</Loaded>
      {(cursor || next) && (
        <div className="pager">
          <span className="muted small">{data && `${count(data.items.length)} on this page`}</span>
          <Button small icon={ChevronLeft} disabled={!cursor} onClick={() => go(before.get(cursor) ?? "")}>
            {cursor && !before.has(cursor) ? "First page" : "Previous"}
          </Button>
          <Button small disabled={!next} onClick={goOn}>
            Next
            <ChevronRight size={14} aria-hidden />
          </Button>
        </div>
      )}
    </div>
  );
}
