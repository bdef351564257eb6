import { useEffect } from "react";
import { navigate } from "../router.tsx";
import { ROUTES } from "../routes.tsx";
import { recall, remember } from "../storage.ts";
import { Dialog } from "../ui/index.ts";

const CHORD_MS = 1500;

// Speech input can set off single-key shortcuts by accident, so they can be turned off.
const areOn = () => recall("localStorage", "shortcuts") !== "off";

export function useShortcuts(showHelp: (shown: boolean) => void): void {
  useEffect(() => {
    let goingUntil = 0;

    function onKey(event: KeyboardEvent) {
      const { key, target, ctrlKey, metaKey, altKey, timeStamp } = event;
      const typing = target instanceof Element && target.closest("input, select, textarea");
      if (typing || ctrlKey || metaKey || altKey || document.querySelector("dialog[open]") || !areOn())
        return;

      const destination = timeStamp < goingUntil && ROUTES.find(({ nav }) => nav?.key === key);
      goingUntil = key === "g" ? timeStamp + CHORD_MS : 0;

      const search = document.querySelector<HTMLInputElement>("main input[type=search]");
      if (destination) navigate(destination.path);
      else if (key === "?") showHelp(true);
      else if (key === "/" && search) search.focus();
      else return;
      event.preventDefault();
    }

    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, [showHelp]);
}

export function ShortcutList({ onClose }: { onClose(): void }) {
  const shortcuts = [
    { text: "Search this page", keys: ["/"] },
    { text: "Show this list", keys: ["?"] },
    ...ROUTES.flatMap(({ nav }) => (nav ? [{ text: nav.label, keys: ["g", nav.key] }] : [])),
  ];
  return (
    <Dialog title="Keyboard shortcuts" onClose={onClose}>
      <dl className="shortcuts">
        {shortcuts.map(({ text, keys }) => (
          <div key={text}>
            <dt>{text}</dt>
            <dd>
              {keys.map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </dd>
          </div>
        ))}
      </dl>
      <label className="check">
        <input
          type="checkbox"
          defaultChecked={areOn()}
          onChange={({ target }) => remember("localStorage", "shortcuts", target.checked ? undefined : "off")}
        />
        Use these shortcuts
      </label>
    </Dialog>
  );
}
