import type { UseQueryResult } from "@tanstack/react-query";
import { CloudOff, Inbox, Lock, type LucideIcon, RotateCw, SearchX, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { ApiError, HttpStatus, hasStatus } from "../api/http.ts";
import { Button } from "./button.tsx";
import { Notice } from "./layout.tsx";

export function Empty(props: { icon?: LucideIcon; title: string; action?: ReactNode; children?: ReactNode }) {
  const { icon: Icon = Inbox, title, action, children } = props;
  return (
    <div className="empty">
      <span className="empty-icon">
        <Icon size={20} aria-hidden />
      </span>
      <strong>{title}</strong>
      {children && <p className="muted">{children}</p>}
      {action}
    </div>
  );
}

export function Loading() {
  return (
    <div className="skeleton" role="status" aria-label="Loading" aria-busy>
      <span />
      <span />
      <span />
      <span />
    </div>
  );
}

const FAILURES: Record<number, [LucideIcon, string]> = {
  [HttpStatus.unreachable]: [CloudOff, "Cannot reach Muster"],
  [HttpStatus.forbidden]: [Lock, "Your role does not allow this"],
  [HttpStatus.notFound]: [SearchX, "Not found"],
};

export function Failure({ error, retry }: { error: Error; retry?: () => void }) {
  const [icon, title] = (error instanceof ApiError && FAILURES[error.status]) || [
    TriangleAlert,
    "This could not be shown",
  ];
  const action = retry && !hasStatus(error, HttpStatus.forbidden) && (
    <Button icon={RotateCw} onClick={() => retry()}>
      Try again
    </Button>
  );
  return (
    <div role="alert">
      <Empty icon={icon} title={title} action={action}>
        {error.message}
      </Empty>
    </div>
  );
}

/** Shows a read's data, or why there is none. Data that could not be refreshed stays, and is marked. */
export function Loaded<T>({ result, children }: { result: UseQueryResult<T>; children(data: T): ReactNode }) {
  const { data, error, refetch } = result;
  if (error && (data === undefined || hasStatus(error, HttpStatus.notFound))) {
    return <Failure error={error} retry={refetch} />;
  }
  if (data === undefined) return <Loading />;

  // The shell says so once for the whole page when the server cannot be reached.
  const stale = error && !hasStatus(error, HttpStatus.unreachable);
  return (
    <>
      {stale && (
        <Notice tone="warn" title="This may be out of date">
          {error.message}
        </Notice>
      )}
      {children(data)}
    </>
  );
}
