// Takes time and randomness away from Node for the rest of the process, so the services run unchanged.
import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import { Chance } from "./chance.ts";
import { Clock, Timer } from "./clock.ts";

type Callback = (...args: unknown[]) => void;

let clock = new Clock();
let chance = new Chance(0);
let installed = false;

/** Starts time afresh. The timers of the seed before never fire. */
export function virtualRuntime(source: Chance): Clock {
  if (!installed) {
    replaceTime();
    replaceRandomness();
    orderWebCrypto();
    syncBuiltinESMExports();
    installed = true;
  }
  chance = source;
  clock = new Clock();
  return clock;
}

function replaceTime(): void {
  const clear = (timer: unknown) => {
    if (timer instanceof Timer) timer.cancelled = true;
  };
  const pause = (ms = 0, value?: unknown) => new Promise((resolve) => clock.set(ms, () => resolve(value)));

  Date.now = () => clock.now;
  Object.assign(timers, { setTimeout: pause, setImmediate: (value: unknown) => pause(0, value) });
  Object.assign(globalThis, {
    Date: new Proxy(Date, {
      construct: (real, args, target) =>
        Reflect.construct(real, args.length > 0 ? args : [clock.now], target),
    }),
    setTimeout: (call: Callback, ms = 0, ...args: unknown[]) => clock.set(ms, () => call(...args)),
    setInterval: (call: Callback, ms: number, ...args: unknown[]) => clock.set(ms, () => call(...args), ms),
    setImmediate: (call: Callback, ...args: unknown[]) => clock.set(0, () => call(...args)),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
  });
}

function replaceRandomness(): void {
  const randomBytes = (length: number) => Buffer.from(Array.from({ length }, () => chance.between(0, 255)));

  Math.random = () => chance.next();
  Object.assign(crypto, {
    randomBytes,
    randomInt: (bound: number) => chance.between(0, bound - 1),
    randomUUID: () =>
      randomBytes(15)
        .toString("hex")
        .replace(/(.{8})(.{4})(.{3})(.{3})/, "$1-$2-4$3-8$4-"),
  });
}

/** Every authority gets the same key, because making one takes longer than a whole seed. */
function orderWebCrypto(): void {
  const { subtle } = crypto.webcrypto;
  let keys: Promise<unknown> | undefined;

  for (const name of ["generateKey", "importKey", "exportKey", "sign", "verify", "digest"] as const) {
    const real = subtle[name];
    const ordered = (...args: unknown[]) => {
      if (name !== "generateKey") return clock.inOrder(Reflect.apply(real, subtle, args));
      const made: Promise<unknown> = keys ?? Reflect.apply(real, subtle, args);
      keys = made;
      return clock.inOrder(made);
    };
    Object.assign(subtle, { [name]: ordered });
  }
}
