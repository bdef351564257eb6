// The built server, and simulated MDM devices that reach it over TLS.
import { generateKeyPairSync } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@muster/client";
import { MdmDevice } from "@muster/simulator";
import { expect } from "vitest";
import { muster, serve } from "./cli.ts";
import { temporaryFolder } from "./temporary.ts";

/** `args` go to `muster serve`; `cache` is a folder for the compiled catalog. */
export async function policyFleet(args: string[], cache: string, env = {}) {
  const server = await serve(args, { env: { ...env, MUSTER_CACHE: cache } });
  const api = createClient({ url: server.api, token: server.token });
  const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const ca = readFileSync(server.ca, "utf8");

  /** A device whose `role` tag is given. */
  async function enrolled(deviceId: string, role: string, options = {}) {
    const device = new MdmDevice({ deviceId, keyPair, ca, ...options });
    const { token } = await api.createEnrollmentToken({ tags: { role } });
    await device.enroll(server.mdm, { token, policy: "OnPremise" });
    await device.checkIn();
    return device;
  }

  /** Runs a command that must succeed, while the devices keep checking in. */
  async function run(devices: MdmDevice[], ...command: string[]) {
    const running = muster(command, { env: { ...server.env, MUSTER_CACHE: cache } });
    while (!(await Promise.race([running, sleep(100)]))) for (const device of devices) await device.checkIn();

    const result = await running;
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result;
  }

  /** Polls the device's view, with a check-in before each reading. */
  const settled = (device: MdmDevice) =>
    expect.poll(() => device.checkIn().then(() => api.device(device.id)), { timeout: 30_000, interval: 50 });

  return { server, api, ca, enrolled, run, settled, output: server.output, stop: server.stop };
}

/** Writes a profile for the devices of the role `name`, and any files beside it. Gives its path. */
export function profileFor(name: string, content: object, files: Record<string, string | Buffer> = {}) {
  const folder = temporaryFolder();
  const profile = JSON.stringify({ name, target: { tags: { role: name } }, ...content });
  for (const [file, bytes] of Object.entries({ ...files, "profile.json": profile })) {
    writeFileSync(join(folder, file), bytes);
  }
  return join(folder, "profile.json");
}
