import { setTimeout as sleep } from "node:timers/promises";

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;

interface Limits {
  deadline?: number;
  signal?: AbortSignal;
  /** Lengthens every pause by this factor, for when many polls run at once. */
  slower?: number;
}

/** Reads until `isDone` or the deadline, often at first and then once a second. Gives the last reading. */
export async function poll<T>(
  read: () => Promise<T>,
  isDone: (value: T) => boolean,
  { deadline = Number.POSITIVE_INFINITY, signal, slower = 1 }: Limits = {},
): Promise<T> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 1.2, LONGEST_PAUSE_MS)) {
    const value = await read();
    const left = deadline - Date.now();
    if (isDone(value) || left <= 0) return value;
    await sleep(Math.min(pause * slower, left), undefined, { signal });
  }
}
