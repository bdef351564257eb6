import { count } from "../format.ts";
import { toneOf } from "./badge.tsx";

/** Shares of a whole, by state. A state with any devices stays visible, however few they are. */
export function Meter({ parts }: { parts: Record<string, number> }) {
  const present = Object.entries(parts).filter(([, n]) => n > 0);
  const label = present.map(([state, n]) => `${count(n)} ${state}`).join(", ") || "No devices";
  return (
    <div className="meter" role="img" aria-label={label} title={label}>
      {present.map(([state, n]) => (
        <span key={state} className={`tone-${toneOf(state)}`} style={{ flexGrow: n }} />
      ))}
    </div>
  );
}
