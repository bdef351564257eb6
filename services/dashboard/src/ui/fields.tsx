import { Search } from "lucide-react";
import { type ReactNode, useEffect, useRef, useState } from "react";

const TYPING_MS = 200;

export const Toolbar = ({ children }: { children: ReactNode }) => <div className="toolbar">{children}</div>;

/** Labels the one input, select or textarea inside it. */
export function Field({ label, hint, children }: { label: string; hint?: string; children: ReactNode }) {
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is the child
    <label className="field">
      <span className="field-label">{label}</span>
      {children}
      {hint && <span className="muted small">{hint}</span>}
    </label>
  );
}

interface Control<Value = string> {
  label: string;
  value: Value;
  onChange(value: Value): void;
}

/** Reports once typing pauses. The key "/" goes to a page's first one. */
export function SearchBox({
  label,
  value,
  onChange,
  placeholder = label,
}: Control & { placeholder?: string }) {
  const [draft, setDraft] = useState<string>();
  const timer = useRef<number>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);

  function type(text: string) {
    setDraft(text);
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => {
      onChange(text);
      setDraft(undefined);
    }, TYPING_MS);
  }

  return (
    <div className="search">
      <Search size={16} aria-hidden />
      <input
        type="search"
        aria-label={label}
        placeholder={placeholder}
        autoComplete="off"
        spellCheck={false}
        value={draft ?? value}
        onChange={(event) => type(event.target.value)}
      />
    </div>
  );
}

type Options<Value> = readonly (readonly [value: Value, text: string])[];

/** A filter. Its first option, such as `["", "Any state"]`, says what it is for. */
export function Select({ label, value, onChange, options }: Control & { options: Options<string> }) {
  // A link may name a value that is not on offer, and the filter must not then look unset.
  const all = options.some(([option]) => option === value) ? options : [...options, [value, value]];
  return (
    <select aria-label={label} value={value} onChange={(event) => onChange(event.target.value)}>
      {all.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function Segmented<Value extends string>(props: Control<Value> & { options: Options<Value> }) {
  return (
    <fieldset className="segmented" aria-label={props.label}>
      {props.options.map(([option, text]) => (
        <button
          key={option}
          type="button"
          aria-pressed={option === props.value}
          onClick={() => props.onChange(option)}
        >
          {text}
        </button>
      ))}
    </fieldset>
  );
}
