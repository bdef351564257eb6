import { deleteLog, logFiles } from "@muster/fleet";
import type { Ports } from "@muster/ports";

const PAGE = 100;
const PAUSE_MS = 600_000;

/** Longer than any command waits for its device. */
export const ABANDONED_MS = 8 * 86_400_000;
/** The names that log jobs give. Nothing else is removed, in case the account holds more than it should. */
const INBOX = /^[0-9a-f]{32}$/;

export type LogSweepPorts = Pick<Ports, "store" | "packages" | "uploads" | "now">;

interface Pass {
  removed: number;
  more: boolean;
}

/** Runs `pass` in each round while it has more to do, and otherwise seldom. Returns how much it removed. */
export function paced(pass: () => Promise<Pass>, now: () => number): () => Promise<number> {
  let notBefore = 0;

  return async () => {
    if (now() < notBefore) return 0;
    notBefore = now() + PAUSE_MS;

    const { removed, more } = await pass();
    if (more) notBefore = 0;
    return removed;
  };
}

export async function expireLogs(ports: LogSweepPorts, retentionMs: number): Promise<Pass> {
  const page = await ports.store.due(logFiles, ports.now() - retentionMs, PAGE);
  await removeAll(page.map(({ id }) => deleteLog(ports, id)));
  return { removed: page.length, more: page.length === PAGE };
}

/** Each pass takes the next page of inboxes, and removes those that a crash or a late upload left behind. */
export function inboxClearing({ uploads, now }: LogSweepPorts): () => Promise<Pass> {
  let after: string | undefined;

  return async () => {
    const page = await uploads.inboxes(PAGE, after);
    after = page.length === PAGE ? page.at(-1)?.name : undefined;

    const abandoned = page.filter(
      ({ name, changedAt }) => INBOX.test(name) && now() - changedAt > ABANDONED_MS,
    );
    await removeAll(abandoned.map(({ name }) => uploads.remove(name)));
    return { removed: abandoned.length, more: after !== undefined };
  };
}

/** One that fails does not keep the others, and none is still running when this ends. */
async function removeAll(removals: Promise<unknown>[]): Promise<void> {
  const failure = (await Promise.allSettled(removals)).find((result) => result.status === "rejected");
  if (failure) throw failure.reason;
}
