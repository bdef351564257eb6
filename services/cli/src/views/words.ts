import type { Colour, Style } from "../terminal.ts";

export const number = (value: number) => String(value).replace(/\B(?=(\d{3})+$)/g, ",");

export const counted = (count: number, noun: string) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function bytes(size: number): string {
  const units = ["B", "KiB", "MiB", "GiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(size, 1)) / 10), units.length - 1);
  return `${(size / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

/** How long ago on a terminal, and the time as it came in a pipe. */
export function when(style: Style, time: string, now = Date.now()): string {
  const seconds = Math.floor((now - Date.parse(time)) / 1000);
  if (!style.terminal || !(seconds >= 0)) return time;
  if (seconds < 60) return `${seconds}s ago`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m ago`;
  return seconds < 86_400 ? `${Math.floor(seconds / 3600)}h ago` : `${Math.floor(seconds / 86_400)}d ago`;
}

const STATE_COLOURS: Record<string, Colour> = {
  compliant: "green",
  accepted: "green",
  completed: "green",
  saved: "green",
  active: "green",
  issuing: "green",
  requested: "yellow",
  pending: "yellow",
  waiting: "yellow",
  conflict: "magenta",
  failed: "red",
  running: "yellow",
  paused: "magenta",
  halted: "red",
  rolledBack: "red",
};

/** For the states of devices, items, jobs, tokens and authorities. */
export const colourOf = (state: string): Colour => STATE_COLOURS[state] ?? "dim";
