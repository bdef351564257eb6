import { useSyncExternalStore } from "react";

/** A value that lives outside React, and that components follow with `use`. */
export function observable<T>(initial: T) {
  let value = initial;
  const listeners = new Set<() => void>();

  const get = () => value;
  function subscribe(listener: () => void) {
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }
  function set(next: T) {
    if (Object.is(value, next)) return;
    value = next;
    for (const listener of listeners) listener();
  }
  const useValue = () => useSyncExternalStore(subscribe, get);

  return { get, set, subscribe, use: useValue };
}
