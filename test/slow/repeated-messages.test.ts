import { setTimeout as sleep } from "node:timers/promises";
import { collect } from "@muster/client";
import { expect, test } from "vitest";
import { eventually } from "../services/fleet.ts";
import { startRollouts } from "../services/rollouts-rig.ts";

const TCPIP = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const tracing = (level) => ({ collectors: { Network: { providers: { [TCPIP]: level } } } });

test("fleet counts equal a recount after every message is delivered twice", async () => {
  const rig = await startRollouts();
  const { fleet } = rig;
  const { client } = fleet;

  let repeats = 0;
  fleet.faults.events = (batch) => [...batch, ...batch];
  fleet.faults.deliver = (handle) => {
    const outcomes = handle();
    const repeated = Promise.allSettled(outcomes).then(handle);
    return outcomes.map(async (outcome, index) => {
      const [first, second] = await Promise.all([outcome, repeated.then((again) => again[index])]);
      repeats++;
      return second.kind === "done" ? first : second;
    });
  };

  const twins = [];
  const pcs = [];
  for (let index = 0; index < 20; index++) {
    const tags = { role: index >= 15 ? "disputed" : "plain" };
    const faults = index < 3 ? { failCollectors: 1000 } : {};
    twins.push(await fleet.add(`board-${index}`, { tags, faults, offline: index >= 11 && index < 15 }));
    pcs.push(await rig.enroll(`pc-${index}`, { repeatMessages: true }));
  }
  async function checkIn() {
    await sleep(250);
    const pending = (await client.devices({ state: "pending" })).items.map(({ id }) => id);
    await Promise.all(pcs.filter(({ id }) => pending.includes(id)).map((pc) => pc.checkIn()));
  }

  await rig.apply({ ...tracing("warning"), rollout: { stages: [{ percent: 20 }], promoteAt: 50 } });
  await eventually(async () => {
    await checkIn();
    const view = await rig.view();
    expect(view.state, JSON.stringify(view)).toBe("completed");
  }, 120_000);
  await fleet.apply({ name: "q", target: { tags: { role: "disputed" } }, ...tracing("error") });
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
