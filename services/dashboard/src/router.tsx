// The address holds all of a page's state, so any view can be shared as a link.
import type { ComponentProps, MouseEvent } from "react";
import { observable } from "./observable.ts";
import type { Query } from "./urls.ts";
import { withQuery } from "./urls.ts";

const address = observable(new URL(location.href));
addEventListener("popstate", () => address.set(new URL(location.href)));

export const useAddress = address.use;

export function navigate(to: string, { replace = false } = {}): void {
  const same = new URL(to, location.href).href === location.href;
  history[replace || same ? "replaceState" : "pushState"](null, "", to);
  address.set(new URL(location.href));
}

/** This page with some parameters changed. Cursors are dropped, since they belong to the old filter. */
export function changedUrl(changes: Query): string {
  const { pathname, searchParams } = address.get();
  const kept = [...searchParams.keys()].filter((name) => !/cursor$/i.test(name));
  const query = Object.fromEntries(kept.map((name) => [name, searchParams.getAll(name)]));
  return withQuery(pathname, { ...query, ...changes });
}

export const setParams = (changes: Query) => navigate(changedUrl(changes), { replace: true });

/** A parameter of the address, "" when absent, and its setter. */
export function useParam(name: string): [string, (value: string) => void] {
  return [useAddress().searchParams.get(name) ?? "", (value) => setParams({ [name]: value })];
}

export function Link({ to, onClick, ...rest }: { to: string } & ComponentProps<"a">) {
  function follow(event: MouseEvent<HTMLAnchorElement>) {
    onClick?.(event);
    const { button, metaKey, ctrlKey, shiftKey, altKey, defaultPrevented } = event;
    if (defaultPrevented || button !== 0 || metaKey || ctrlKey || shiftKey || altKey) return;
    event.preventDefault();
    navigate(to);
  }
  return <a href={to} onClick={follow} {...rest} />;
}
