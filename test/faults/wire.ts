import { messageOf, ThrottledError } from "@muster/ports";
import type { Trace } from "./trace.ts";
import type { Weather } from "./weather.ts";

const ENDINGS = ["failBefore", "failAfter", "landLate", "throttle", "crashBefore", "crashAfter"] as const;

/** Carries one process's port calls. Once the process is dead it hears nothing, but calls under way still land. */
export class Wire {
  dead = false;

  constructor(
    readonly name: string,
    readonly weather: Weather,
    readonly trace: Trace,
    readonly crash: () => void,
  ) {}

  call<T>(what: string, effect: () => Promise<T>, detail?: unknown): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.dead) return;
      const { weather, trace } = this;
      const fault = ENDINGS.find((ending) => weather.strikes(ending));
      const label = `${this.name} ${what}${fault ? ` ${fault}` : ""}`;

      const fail = (error = new Error(`${what} failed`)) =>
        setTimeout(() => this.dead || reject(error), weather.latency());
      const land = () => {
        trace.note(label, detail);
        const result = effect();
        result.catch((error) => trace.note(`${label} refused`, messageOf(error)));
        return result;
      };

      if (fault === "landLate") {
        fail();
        setTimeout(land, weather.delay());
      } else if (fault === "failBefore" || fault === "throttle" || fault === "crashBefore") {
        trace.note(label);
        if (fault === "crashBefore") this.crash();
        fail(
          fault === "throttle" ? new ThrottledError("slow down", weather.chance.duration(10_000)) : undefined,
        );
      } else {
        setTimeout(() => {
          const result = land();
          if (fault === "crashAfter") this.crash();
          if (fault === "failAfter") fail();
          else if (weather.strikes("lag")) setTimeout(() => this.dead || resolve(result), weather.delay());
          else if (!this.dead) resolve(result);
        }, weather.latency());
      }
    });
  }

  /** The port with each of its methods called through the wire. */
  carry<Port extends object>(name: string, port: Port): Port {
    return new Proxy(port, {
      get: (target, key) => {
        const member: unknown = Reflect.get(target, key);
        if (typeof member !== "function") return member;

        return (...args: unknown[]) => {
          const what = [`${name}.${String(key)}`, ...args.slice(0, 2).flatMap(nameOf)].join(" ");
          return this.call(what, () => Reflect.apply(member, target, args), args.slice(1));
        };
      },
    });
  }
}

/** An id, or the name of a collection, message or method. A private key differs from process to process. */
function nameOf(argument: unknown): string[] {
  const { name, key } = Object(argument);
  return [argument, name, key].filter((part) => typeof part === "string" && !part.includes("PRIVATE KEY"));
}
