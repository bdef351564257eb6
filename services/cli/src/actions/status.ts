import { type Client, collect } from "@muster/client";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { unlessMissing } from "../missing.ts";
import { printResult } from "../output.ts";
import { FIRST_FEW, firstTroubles } from "../troubles.ts";
import { type FleetStatus, statusView } from "../views/fleet.ts";
import { show } from "./devices.ts";

async function readFleetStatus(client: Client): Promise<FleetStatus> {
  const [summary, profiles, failures, causes, deadLetters] = await Promise.all([
    client.summary(),
    collect(client.profiles),
    firstTroubles(client),
    // An older server has no such route, and its status is still worth showing.
    client.failures({ limit: FIRST_FEW }).catch(unlessMissing),
    collect(client.deadLetters, { limit: FIRST_FEW }),
  ]);
  return {
    ...summary,
    profiles: profiles.items,
    failures,
    causes: causes?.items,
    deadLetters: deadLetters.items,
  };
}

export async function status(device: string | undefined, options: ClientOptions): Promise<void> {
  if (device !== undefined) return show(device, options);

  const fleet = await readFleetStatus(await connect(options));
  printResult(options, fleet, (style) => statusView(style, fleet));
}
