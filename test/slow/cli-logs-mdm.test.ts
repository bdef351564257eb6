import { readFileSync } from "node:fs";
import { traceBytes, traceSha256 } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { policyFleet, profileFor } from "../support/policy-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";

const GUID = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";

async function enrolledPc() {
  const fleet = await policyFleet([], temporaryFolder());
  onTestFinished(() => fleet.stop());
  const device = await fleet.enrolled("PC1", "pcs");
  return { fleet, device, run: (...args) => fleet.run([device], ...args) };
}

test("an MDM device is traced by its tag, and left clean", async () => {
  const { device, run } = await enrolledPc();

  const capture = ["logs", "capture", "--tag", "role=pcs", "--provider", GUID, "--for", "1s"];
  const { json } = await run(...capture, "-o", temporaryFolder(), "--timeout", "1m", "--json");

  expect(device.traces).toMatchObject([{ providers: [GUID] }]);
  expect(json.traces).toMatchObject([{ deviceId: "PC1", state: "saved", deleted: true }]);
  expect(readFileSync(json.traces[0].path).equals(traceBytes(device.traces[0]))).toBe(true);
  expect(device.collectors()).toEqual([]);
});

test("a profile's collector on an MDM device is listed, collected and started again", async () => {
  const { fleet, device, run } = await enrolledPc();
  const collectors = { Network: { started: true, providers: { [GUID]: { traceLevel: "warning" } } } };
  await run("apply", profileFor("pcs", { collectors }), "--timeout", "1m");

  expect((await run("logs", "list", "--on-device", "PC1")).stdout).toMatch(/^Network\trunning\t/);

  const collect = ["logs", "collect", "PC1", "--collector", "Network", "--timeout", "1m"];
  const { json } = await run(...collect, "-o", temporaryFolder(), "--json");
  expect(json.traces).toMatchObject([{ state: "saved", sha256: traceSha256(device.traces[0]) }]);

  await fleet.settled(device).toMatchObject({ state: "compliant" });
  expect((await run("logs", "list", "--on-device", "PC1")).stdout).toMatch(/^Network\trunning\t/);
});
