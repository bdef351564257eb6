import { dateTime, fromNow } from "../format.ts";
import { observable } from "../observable.ts";

const ticks = observable(0);
setInterval(() => ticks.set(ticks.get() + 1), 20_000);

/** "5 minutes ago", with the exact time as its tooltip; or, with `exact`, the other way round. */
export function Time({ at, exact }: { at: string; exact?: boolean }) {
  ticks.use();
  const time = Date.parse(at);
  // Some times are a device's own text.
  if (Number.isNaN(time)) return <span>{at}</span>;

  const [full, near] = [dateTime(time), fromNow(time, Date.now())];
  return (
    <time dateTime={at} title={exact ? near : full}>
      {exact ? full : near}
    </time>
  );
}
