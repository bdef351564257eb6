import { CircleAlert, CircleCheck, X } from "lucide-react";
import { observable } from "../observable.ts";

interface Toast {
  id: number;
  text: string;
  tone: "good" | "bad";
}

const SHOWN_MS = 6000;
const AT_MOST = 3;
const toasts = observable<Toast[]>([]);
let lastId = 0;

const dismiss = (id: number) => toasts.set(toasts.get().filter((other) => other.id !== id));

/** Says how an action ended. A failure stays until it is dismissed. */
export function toast(text: string, tone: Toast["tone"] = "good"): void {
  const id = ++lastId;
  toasts.set([...toasts.get(), { id, text, tone }].slice(-AT_MOST));
  if (tone === "good") setTimeout(() => dismiss(id), SHOWN_MS);
}

export function Toasts() {
  return (
    <div className="toasts" aria-live="polite">
      {toasts.use().map(({ id, text, tone }) => (
        <div key={id} className={`toast tone-${tone}`}>
          {tone === "good" ? <CircleCheck size={18} aria-hidden /> : <CircleAlert size={18} aria-hidden />}
          <p>{text}</p>
          <button
            type="button"
            className="button quiet small"
            aria-label="Dismiss"
            onClick={() => dismiss(id)}
          >
            <X size={14} aria-hidden />
          </button>
        </div>
      ))}
    </div>
  );
}
