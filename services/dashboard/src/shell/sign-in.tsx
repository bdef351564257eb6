import { useMutation } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { HttpStatus, hasStatus, request } from "../api/http.ts";
import { isWellFormed, signIn } from "../api/token.ts";
import { Button, Field, Notice } from "../ui/index.ts";
import logo from "./logo.svg";

const NOT_A_TOKEN = "Muster does not accept this token. It may have expired or been revoked.";

export function SignIn({ refused }: { refused: boolean }) {
  const [text, setText] = useState("");
  const [lasting, setLasting] = useState(false);
  const { mutate, error, isPending } = useMutation({
    async mutationFn(token: string) {
      if (!isWellFormed(token)) throw new Error(NOT_A_TOKEN);
      await request("/v1/me", { token });
      signIn(token, lasting);
    },
  });

  useEffect(() => {
    document.title = "Sign in · Muster";
  }, []);

  return (
    <main className="gate">
      <form
        className="card card-body stack"
        onSubmit={(event) => {
          event.preventDefault();
          mutate(text.trim());
        }}
      >
        <img src={logo} alt="" width={40} height={40} />
        <div>
          <h1>Sign in to Muster</h1>
          <p className="muted">
            Paste an API token, or open the link that <code className="nowrap">muster dashboard</code> prints.
          </p>
        </div>
        {error ? (
          <Notice tone="bad">
            {hasStatus(error, HttpStatus.unauthorized) ? NOT_A_TOKEN : error.message}
          </Notice>
        ) : (
          refused && <Notice tone="warn">Your token has expired or was revoked.</Notice>
        )}
        <Field label="Token">
          <input
            type="password"
            required
            // biome-ignore lint/a11y/noAutofocus: the page has nothing else to do
            autoFocus
            autoComplete="off"
            value={text}
            onChange={(event) => setText(event.target.value)}
          />
        </Field>
        <label className="check">
          <input type="checkbox" checked={lasting} onChange={(event) => setLasting(event.target.checked)} />
          Stay signed in on this browser
        </label>
        <Button type="submit" variant="primary" busy={isPending}>
          Sign in
        </Button>
      </form>
    </main>
  );
}
