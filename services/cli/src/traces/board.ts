import { Progress } from "../progress.ts";
import { type Activity, activityLines } from "../views/logs.ts";

const REDRAW_MS = 100;

/** What each trace is waiting for, on stderr. */
export class Board {
  readonly #progress = new Progress();
  readonly #activities = new Map<string, Activity>();
  #serverAway = false;
  #timer: NodeJS.Timeout | undefined;

  set(key: string, activity: Activity): void {
    this.#activities.set(key, activity);
    this.#redrawSoon();
  }

  serverAway(away: boolean): void {
    this.#serverAway = away;
    this.#redrawSoon();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#progress.clear();
  }

  #redrawSoon(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      const { style } = this.#progress;
      const away = this.#serverAway
        ? [style.paint("yellow", "The server does not answer; waiting for it…")]
        : [];
      this.#progress.show([...activityLines(style, [...this.#activities.values()]), ...away]);
    }, REDRAW_MS);
  }
}
