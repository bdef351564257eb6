import type { LucideIcon } from "lucide-react";
import { Check, CircleDashed, Clock, Minus, TriangleAlert, X } from "lucide-react";
import type { ReactNode } from "react";
import { words } from "../format.ts";

export type Tone = "good" | "busy" | "warn" | "bad" | "neutral";

const TONES: Record<string, Tone> = {
  compliant: "good",
  accepted: "good",
  completed: "good",
  done: "good",
  active: "good",
  pending: "busy",
  waiting: "busy",
  running: "busy",
  conflict: "warn",
  paused: "warn",
  rolledBack: "warn",
  refused: "warn",
  failed: "bad",
  halted: "bad",
};

// Colour is never the only sign of a state.
const ICONS: Record<Tone, LucideIcon> = {
  good: Check,
  busy: Clock,
  warn: TriangleAlert,
  bad: X,
  neutral: Minus,
};

export const toneOf = (state: string): Tone => TONES[state] ?? "neutral";

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ReactNode }) {
  return <span className={`badge tone-${tone}`}>{children}</span>;
}

/** The state of a device, item, job, rollout, token or audit entry. */
export function StateBadge({ state }: { state: string }) {
  const tone = toneOf(state);
  const Icon = state === "unknown" ? CircleDashed : ICONS[tone];
  return (
    <Badge tone={tone}>
      <Icon size={12} strokeWidth={2.75} aria-hidden />
      {words(state)}
    </Badge>
  );
}
