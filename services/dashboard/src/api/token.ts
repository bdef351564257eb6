import { observable } from "../observable.ts";
import { navigate } from "../router.tsx";
import { recall, remember } from "../storage.ts";

interface Credential {
  token?: string | undefined;
  /** The server refused the token that was held. */
  refused?: boolean;
}

const stored = () => recall("sessionStorage", "token") ?? recall("localStorage", "token");

export const credential = observable<Credential>({ token: stored() });

/** A lasting token also serves the browser's other tabs, and outlives this one. */
export function signIn(token: string, lasting: boolean): void {
  remember("sessionStorage", "token", lasting ? undefined : token);
  if (lasting) remember("localStorage", "token", token);
  credential.set({ token });
}

export function signOut({ refused = false } = {}): void {
  // A refusal says nothing about another token that the other tabs hold.
  if (!refused || recall("localStorage", "token") === credential.get().token) {
    remember("localStorage", "token", undefined);
  }
  remember("sessionStorage", "token", undefined);
  credential.set({ refused });
}

export const isWellFormed = (token: string) => /^[\x20-\x7e]+$/.test(token);

function takeFromFragment(): void {
  const token = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (token === null) return;

  navigate(location.href.slice(0, location.href.indexOf("#")), { replace: true });
  if (isWellFormed(token)) signIn(token, true);
}

/** Signs in from a link's `#token=`, and follows the other tabs as they sign in and out. */
export function watchSignInLinks(): void {
  takeFromFragment();
  addEventListener("hashchange", takeFromFragment);
  addEventListener("storage", ({ key }) => {
    if (key === "muster.token" && stored() !== credential.get().token) credential.set({ token: stored() });
  });
}
