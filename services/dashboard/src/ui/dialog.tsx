import { type ReactNode, useId, useLayoutEffect, useRef } from "react";
import { Button } from "./button.tsx";
import { Notice } from "./layout.tsx";

interface DialogProps {
  title: string;
  onClose(): void;
  /** The button that submits the dialog's form. Without one there is only "Close". */
  confirm?: { label: string; danger?: boolean; run(form: FormData): void };
  wide?: boolean;
  busy?: boolean;
  error?: Error | null;
  children: ReactNode;
}

/** Modal for as long as it is rendered. The browser keeps the focus inside, and returns it afterwards. */
export function Dialog({ title, onClose, confirm, wide, busy, error, children }: DialogProps) {
  const ref = useRef<HTMLDialogElement>(null);
  const titleId = useId();

  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);

  return (
    <dialog
      ref={ref}
      className={wide ? "dialog wide" : "dialog"}
      aria-labelledby={titleId}
      onCancel={onClose}
    >
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!busy) confirm?.run(new FormData(event.currentTarget));
        }}
      >
        <h2 id={titleId}>{title}</h2>
        <div className="stack">
          {children}
          {error && <Notice tone="bad">{error.message}</Notice>}
        </div>
        <div className="dialog-actions">
          <Button onClick={onClose}>{confirm ? "Cancel" : "Close"}</Button>
          {confirm && (
            <Button type="submit" variant={confirm.danger ? "danger" : "primary"} busy={busy}>
              {confirm.label}
            </Button>
          )}
        </div>
      </form>
    </dialog>
  );
}
