// What API tokens and enrollment tokens share: a secret that is shown once, and a revocation.
import type { ReactNode } from "react";
import { send } from "../../api/http.ts";
import { useAction } from "../../api/queries.ts";
import { plural } from "../../format.ts";
import { CopyButton, Dialog, Field, Notice, toast } from "../../ui/index.ts";

const DAY_SECONDS = 86_400;

export const textOf = (form: FormData, name: string) => String(form.get(name) ?? "").trim();

export function Lifetime({ days }: { days: number }) {
  return (
    <Field label="Expires in">
      <select name="expires" defaultValue={days * DAY_SECONDS}>
        <option value={3600}>1 hour</option>
        {[1, 7, 30, 90, 365].map((n) => (
          <option key={n} value={n * DAY_SECONDS}>
            {plural(n, "day")}
          </option>
        ))}
      </select>
    </Field>
  );
}

interface CreateProps {
  title: string;
  create(form: FormData): Promise<{ token: string }>;
  /** What to do with the token. */
  usage: ReactNode;
  onClose(): void;
  children: ReactNode;
}

export function CreateToken({ title, create, usage, onClose, children }: CreateProps) {
  const { mutate, isPending, error, data } = useAction(create);
  if (data) {
    return (
      <Dialog key="secret" title="Copy the token now" onClose={onClose}>
        <Notice tone="warn">It is shown only this once. Muster keeps nothing but its hash.</Notice>
        <pre className="secret">{data.token}</pre>
        <div>
          <CopyButton text={data.token} label="Copy token" />
        </div>
        <p className="muted">{usage}</p>
      </Dialog>
    );
  }
  return (
    <Dialog
      title={title}
      onClose={onClose}
      confirm={{ label: "Create token", run: mutate }}
      busy={isPending}
      error={error}
    >
      {children}
    </Dialog>
  );
}

export function RevokeToken(props: { name: string; url: string; onClose(): void; children: ReactNode }) {
  const { name, url, onClose, children } = props;
  const { mutate, isPending, error } = useAction(async () => {
    await send("DELETE", url);
    toast(`Revoked ${name}`);
  });
  const run = () => mutate(undefined, { onSuccess: onClose });
  return (
    <Dialog
      title={`Revoke ${name}?`}
      onClose={onClose}
      confirm={{ label: "Revoke", danger: true, run }}
      busy={isPending}
      error={error}
    >
      {children}
    </Dialog>
  );
}
