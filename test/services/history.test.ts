import { collect } from "@muster/client";
import { expect, test } from "vitest";
import { KIOSK } from "./fleet.ts";
import { kiosk, startRollouts } from "./rollouts-rig.ts";

test("a removed profile's revisions are listed, read and compared", async () => {
  const rig = await startRollouts();
  const { client } = rig.fleet;
  await rig.apply(kiosk(1));
  await rig.apply(kiosk(2));
  await client.removeProfile("p");

  const { items } = await collect(({ cursor }) => client.history("p", { cursor, limit: 2 }));
  expect(items.map(({ revision, change }) => `${revision} ${change}`)).toEqual([
    "3 removed",
    "2 changed",
    "1 added",
  ]);
  expect((await client.historyEntry("p", 1)).content.apps).toMatchObject([{ version: "1.0.0.0" }]);
  expect((await client.historyEntry("p", 3)).content).toBeUndefined();

  const [from, to] = ["1.0.0.0", "2.0.0.0"].map((version) => expect.stringContaining(version));
  expect(await client.diff("p", { to: 2 })).toMatchObject({
    from: 1,
    lines: [{ section: "apps", key: KIOSK, change: "changed", from, to }],
  });
  const changes = async (query) => (await client.diff("p", query)).lines.map(({ change }) => change);
  expect(await changes({})).toEqual(["removed", "removed", "removed"]);
  expect(await changes({ from: 0, to: 2 })).toEqual(["added", "added", "added"]);

  for (const [path, status] of Object.entries({
    "q/history": 404,
    "q/diff?from=0&to=0": 404,
    "p/history/4": 404,
    "p/history/1e0": 404,
    "p/diff?from=9": 404,
    "p/diff?from=one": 400,
    "p/diff?to=-1": 400,
    "p/history?cursor=YQ": 400,
  })) {
    expect((await rig.call("GET", `profiles/${path}`)).status, path).toBe(status);
  }
});
