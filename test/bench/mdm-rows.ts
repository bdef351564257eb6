import { type CheckIns, measureCheckIns } from "./mdm.ts";
import { atLeast, atMost, type Result } from "./results.ts";

function rates(what: string, { muster, bare }: CheckIns, target: number): Result[] {
  return [
    atLeast(`${what}, against a bare server`, "/s", muster.wall, bare.wall, target),
    atLeast(`${what}, by the servers' CPU time`, "/CPU s", muster.cpu, bare.cpu, target),
  ];
}

export async function checkIns({ devices }: { devices: number }): Promise<Result[]> {
  console.error("Running MDM check-ins…");
  const { idle, settings } = await measureCheckIns(devices);
  return [
    ...rates("MDM check-in with nothing to do", idle, 0.6),
    ...rates("MDM check-in with 100 settings", settings, 0.25),
    atMost("round trips for 100 settings", "requests", settings.roundTrips, 1, 4),
  ];
}
