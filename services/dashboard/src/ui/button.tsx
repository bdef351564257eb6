import type { Role } from "@muster/model";
import { useMutation } from "@tanstack/react-query";
import { Copy, LoaderCircle, type LucideIcon } from "lucide-react";
import type { ComponentProps } from "react";
import { download } from "../api/http.ts";
import { useCan } from "../api/queries.ts";
import { toast } from "./toast.tsx";

interface ButtonProps extends ComponentProps<"button"> {
  variant?: "default" | "primary" | "danger" | "quiet";
  small?: boolean;
  icon?: LucideIcon;
  busy?: boolean;
  /** Below this role the button is off, and says why. */
  needs?: Role;
}

export function Button(props: ButtonProps) {
  const { variant = "default", small, icon, busy, needs = "viewer", children, onClick, ...rest } = props;
  const barred = !useCan(needs);
  const Icon = busy ? LoaderCircle : icon;

  return (
    <button
      type="button"
      className={`button ${variant}${small ? " small" : ""}`}
      // A disabled button would lose the keyboard's focus.
      aria-disabled={busy}
      onClick={busy ? (event) => event.preventDefault() : onClick}
      {...rest}
      {...(barred && { disabled: true, title: `Needs the ${needs} role` })}
    >
      {Icon && <Icon size={small ? 14 : 16} className={busy ? "spin" : undefined} aria-hidden />}
      {children}
    </button>
  );
}

export function CopyButton({ text, label = "Copy" }: { text: string; label?: string }) {
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      toast("Copied");
    } catch {
      toast("The browser did not allow copying. Select the text instead.", "bad");
    }
  }
  return (
    <Button small icon={Copy} onClick={copy}>
      {label}
    </Button>
  );
}

export function DownloadButton({ url, name, ...rest }: ButtonProps & { url: string; name: string }) {
  const { mutate, isPending } = useMutation({
    mutationFn: () => download(url, name),
    onError: (error) => toast(error.message, "bad"),
  });
  return <Button busy={isPending} onClick={() => mutate()} {...rest} />;
}
