import { collect } from "@muster/client";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { printResult } from "../output.ts";
import { latestRollouts } from "../staging.ts";
import { safe } from "../terminal.ts";
import { profilesView, profileView } from "../views/profiles.ts";

export async function list(options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const rollouts = options.json ? undefined : await latestRollouts(client);
  printList(options, "profiles", await collect(client.profiles), (style, profiles) =>
    profilesView(style, profiles, rollouts),
  );
}

export async function show(name: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const detail = await client.profile(name);
  printResult(options, detail, (style) => profileView(style, detail));
}

export async function remove(name: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const { rollout } = (await client.profile(name)).profile;
  const done = rollout ? `Removing ${name} in stages; see \`muster rollout status\`.` : `Removed ${name}.`;
  printResult(options, await client.removeProfile(name), () => [`${safe(done)} Its apps stay installed.`]);
}
