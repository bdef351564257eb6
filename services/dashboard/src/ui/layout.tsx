import { ChevronLeft, CircleAlert, CircleCheck, Info, TriangleAlert } from "lucide-react";
import { type ReactNode, useEffect, useId } from "react";
import { Link } from "../router.tsx";
import type { Tone } from "./badge.tsx";

interface PageProps {
  title: string;
  badge?: ReactNode;
  description?: ReactNode;
  parent?: { to: string; label: string };
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, badge, description, parent, actions, children }: PageProps) {
  useEffect(() => {
    document.title = `${title} · Muster`;
  }, [title]);

  return (
    <div className="page">
      <header className="page-header">
        <div>
          {parent && (
            <Link className="parent" to={parent.to}>
              <ChevronLeft size={14} aria-hidden />
              {parent.label}
            </Link>
          )}
          <div className="row">
            <h1>{title}</h1>
            {badge}
          </div>
          {description && <p className="muted">{description}</p>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </header>
      {children}
    </div>
  );
}

interface CardProps {
  title?: string;
  description?: ReactNode;
  actions?: ReactNode;
  /** No padding: for a table or a toolbar. */
  flush?: boolean;
  children: ReactNode;
}

export function Card({ title, description, actions, flush, children }: CardProps) {
  const titleId = useId();
  return (
    <section className="card" aria-labelledby={title && titleId}>
      {title && (
        <div className="card-header">
          <div>
            <h2 id={titleId}>{title}</h2>
            {description && <p className="muted small">{description}</p>}
          </div>
          {actions && <div className="row">{actions}</div>}
        </div>
      )}
      <div className={flush ? "card-flush" : "card-body"}>{children}</div>
    </section>
  );
}

/** Names and values. Those without a value are left out. */
export function Facts({ of }: { of: [name: string, value: ReactNode][] }) {
  const present = of.filter(([, value]) => value === 0 || Boolean(value));
  return (
    <dl className="facts">
      {present.map(([name, value], index) => (
        <div key={`${name}${index}`}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

const NOTICE_ICONS = { good: CircleCheck, busy: Info, warn: TriangleAlert, bad: CircleAlert, neutral: Info };

export function Notice(props: { tone?: Tone; title?: string; actions?: ReactNode; children?: ReactNode }) {
  const { tone = "neutral", title, actions, children } = props;
  const Icon = NOTICE_ICONS[tone];
  return (
    <div className={`notice tone-${tone}`} role={tone === "bad" ? "alert" : undefined}>
      <Icon size={18} aria-hidden />
      <div className="notice-text">
        {title && <strong>{title}</strong>}
        {children && <div>{children}</div>}
      </div>
      {actions}
    </div>
  );
}

/** Each tab is a link, so it has an address. */
export function Tabs({
  label,
  tabs,
}: {
  label: string;
  tabs: { to: string; text: string; current: boolean }[];
}) {
  return (
    <nav className="tabs" aria-label={label}>
      {tabs.map(({ to, text, current }) => (
        <Link key={to} to={to} aria-current={current ? "page" : undefined}>
          {text}
        </Link>
      ))}
    </nav>
  );
}
