import { setTimeout as sleep } from "node:timers/promises";
import { collect } from "@muster/client";
import { expect, test } from "vitest";
import { eventually } from "../services/fleet.ts";
import { kiosk, startRollouts } from "../services/rollouts-rig.ts";

test("fleet counts equal a recount after every message is delivered twice", async () => {
  const rig = await startRollouts();
  const { fleet } = rig;
  const { client } = fleet;

  let repeats = 0;
  fleet.faults.events = (batch) => [...batch, ...batch];
  fleet.faults.deliver = async (handle) => {
    const [first, second] = [await handle(), await handle()];
    repeats++;
    return second.kind === "done" ? first : second;
  };

  const twins = [];
  const pcs = [];
  for (let index = 0; index < 20; index++) {
    const tags = { role: index >= 15 ? "disputed" : "plain" };
    const faults = index < 3 ? { failInstalls: 1000 } : {};
    twins.push(await fleet.add(`board-${index}`, { tags, faults, offline: index >= 11 && index < 15 }));
    pcs.push(await rig.enroll(`pc-${index}`, { repeatMessages: true }));
  }
  async function checkIn() {
    await sleep(250);
    const pending = (await client.devices({ state: "pending" })).items.map(({ id }) => id);
    await Promise.all(pcs.filter(({ id }) => pending.includes(id)).map((pc) => pc.checkIn()));
  }

  await rig.apply({ ...kiosk(1), rollout: { stages: [{ percent: 20 }], promoteAt: 50 } });
  await eventually(async () => {
    await checkIn();
    const view = await rig.view();
    expect(view.state, JSON.stringify(view)).toBe("completed");
  }, 120_000);
  await fleet.apply({ name: "q", target: { tags: { role: "disputed" } }, ...kiosk(2) });
  await client.removeDevice("board-10");

  const expected = { compliant: 27, failed: 3, conflict: 5, pending: 4, unenrolled: 0 };
  await eventually(async () => {
    await checkIn();
    expect(await client.summary()).toEqual({ devices: 39, states: expected });
  }, 120_000);

  const listed = (await collect(client.devices)).items;
  const read = await Promise.all(listed.map(({ id }) => client.device(id)));
  const recount = (state) => read.filter((device) => device.state === state).length;
  expect(Object.fromEntries(Object.keys(expected).map((state) => [state, recount(state)]))).toEqual(expected);
  expect(await client.profile("p")).toMatchObject({ devices: 39, states: expected });
  expect(await client.profile("q")).toMatchObject({ devices: 5, states: { conflict: 5 } });
  expect(repeats).toBeGreaterThan(80);
}, 300_000);
