import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@muster/client";
import { traceSha256 } from "@muster/simulator";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { muster, serve, start } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { twinDevice } from "../support/twin-device.ts";

const GUID = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const CAPTURE = ["logs", "capture", "--provider", GUID, "--for", "1s"];

const server = await serve();
afterAll(async () => expect((await server.stop()).stderr).not.toContain('"level":"error"'));

const client = createClient({ url: server.api, token: server.token });
const run = (...args) => muster(args, { env: server.env });

test("a device's files are listed, collected and deleted", async () => {
  const device = await twinDevice(server, "kiosk");
  const names = ["Net_2026_01_01_10_00_00.etl", "Net_2026_01_02_10_00_00.etl"];
  const [, newest] = names.map((name) => device.addFile("Net", name));
  const collect = ["logs", "collect", "kiosk", "--collector", "Net", "-o", temporaryFolder(), "--json"];

  const listed = await run("logs", "list", "--on-device", "kiosk");
  expect(listed.stdout).toBe(names.map((name) => `Net\t\t\tNet\t${name}\n`).join(""));

  const [collected, missing] = await Promise.all([
    run(...collect, "--delete"),
    run(...collect, "--file", "absent.etl"),
  ]);
  expect(collected.json.traces).toMatchObject([
    { fileName: names[1], sha256: traceSha256(newest), deleted: true },
  ]);
  expect([missing.code, missing.json.traces]).toMatchObject([1, [{ state: "failed" }]]);

  const deleted = await run("logs", "delete", "--on-device", "kiosk", "--collector", "Net");
  expect([deleted.stdout, device.files()]).toEqual([`Deleted ${names[0]}.\n`, []]);
});

test("a wrong command is sent to no device", async () => {
  for (const id of ["idle-1", "idle-2"]) await client.addDevice({ id, tags: { role: "idle" } });
  const file = join(temporaryFolder(), "file");
  writeFileSync(file, "");

  const cases = [
    [[...CAPTURE, "idle-1", "--tag", "role=idle"], 2, "either a device or --tag"],
    [[...CAPTURE, "idle-1", "--provider", "TCPIP"], 2, "--provider: a provider is a GUID"],
    [["logs", "collect", "idle-1", "--collector", "Net", "--file", "..\\a"], 2, "--file: "],
    [[...CAPTURE, "--tag", "role=idle", "--max-devices", "1"], 1, "nothing was sent"],
    [[...CAPTURE, "idle-1", "-o", join(file, "out")], 1, "cannot save in"],
  ];
  const results = await Promise.all(cases.map(([args]) => run(...args)));
  expect(results).toMatchObject(
    cases.map(([, code, cause]) => ({ code, stderr: expect.stringContaining(cause) })),
  );
  expect((await client.jobs({ device: "idle-1" })).items).toEqual([]);
});

test("`muster simulate` gives devices that can be traced, with progress", async () => {
  const simulation = start(["simulate", "--devices", "1", "--json"], { env: server.env });
  onTestFinished(() => simulation.stop());
  await simulation.ready();

  const { code, stdout, stderr } = await run(...CAPTURE, "sim-0001", "-o", temporaryFolder());
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^sim-0001\tsaved\t\S+\t100000\t.*\.etl\n$/)]);
  expect(stderr).toContain("sim-0001: ");
});
