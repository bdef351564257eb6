import {
  announce,
  countStages,
  findHistory,
  readManifest,
  retryManifest,
  writeManifest,
} from "@muster/fleet";
import { type Manifest, pageOf, type Rollout, RolloutAction, RolloutOrder, RolloutView } from "@muster/model";
import type { Ports, Store } from "@muster/ports";
import { obey, rolloutNamed, rolloutsOf, take, viewOf } from "@muster/rollouts";
import { PageQuery, pageFrom, positionOf } from "../paging.ts";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

const NO_SUCH_PROFILE = { 404: "There is no such profile." };

const SUMMARIES: Record<RolloutAction, string> = {
  pause: "Give the revision to no further device",
  resume: "Go on after a pause or a halt; the failures so far are accepted",
  promote: "Open the next stage now, or complete the last",
  rollback: "Return every device to an earlier revision at once",
};

const shown = async (store: Store, rollout: Rollout): Promise<RolloutView> =>
  viewOf(rollout, await countStages(store, rollout));

function named(manifest: Manifest, profile: string): Rollout {
  const rollout = rolloutNamed(manifest, profile);
  if (rollout) return rollout;
  throw new ApiError(404, `there is no profile ${JSON.stringify(profile.slice(0, 100))}`);
}

async function carryOut(
  ports: Ports,
  profile: string,
  order: RolloutOrder & { action: RolloutAction; by: string },
): Promise<RolloutView> {
  const { store } = ports;
  let seen: RolloutOrder | undefined;

  const { written, counts } = await retryManifest(async () => {
    const { manifest, etag } = await readManifest(store);
    const rollout = named(manifest, profile);
    // An order that loses a race must not fall on a revision, or promote a stage, that its sender never saw.
    seen ??= {
      revision: rollout.revision,
      stage: order.action === "promote" ? rollout.stages.length : undefined,
    };

    const counts = await countStages(store, rollout);
    const destination =
      order.to === undefined ? undefined : await findHistory(store, manifest, profile, order.to);
    const now = ports.now();
    const step = obey(rollout, { ...seen, ...order, counts, destination, now });

    const written = take(manifest, [step], { now, by: order.by });
    await writeManifest(store, written, etag);
    return { written, counts };
  });

  ports.log.info({ profile, ...order }, "an operator changed a rollout");
  await announce(ports, written);
  return viewOf(named(written, profile), counts);
}

export const rolloutRoutes = [
  route({
    id: "listRollouts",
    method: "GET",
    path: "/v1/rollouts",
    summary: "List each profile's latest rollout, recent removals included",
    role: "viewer",
    query: PageQuery,
    response: pageOf(RolloutView),
    async handle({ store }, { query }) {
      const after = positionOf(query) ?? "";
      const all = rolloutsOf((await readManifest(store)).manifest).filter(({ profile }) => profile > after);
      const { items, next } = pageFrom(all, query.limit, ({ profile }) => profile);
      return { items: await Promise.all(items.map((rollout) => shown(store, rollout))), next };
    },
  }),

  route({
    id: "getRollout",
    method: "GET",
    path: "/v1/rollouts/{profile}",
    summary: "Show a profile's latest rollout",
    role: "viewer",
    response: RolloutView,
    errors: NO_SUCH_PROFILE,
    handle: async ({ store }, { param }) =>
      shown(store, named((await readManifest(store)).manifest, param("profile"))),
  }),

  ...RolloutAction.options.map((action) =>
    route({
      id: `${action}Rollout`,
      method: "POST",
      path: `/v1/rollouts/{profile}/${action}`,
      summary: SUMMARIES[action],
      role: "operator",
      body: RolloutOrder.optional(),
      response: RolloutView,
      errors: { ...NO_SUCH_PROFILE, 409: "It does not apply to the rollout as it is now." },
      handle: (context, { param, body, caller }) =>
        carryOut(context, param("profile"), { ...body, action, by: caller.name }),
    }),
  ),
];
