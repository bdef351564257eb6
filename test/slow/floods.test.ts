// One device sends as fast as the built server will take it, for as long as the others need to converge.
import { createHmac, generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { Agent, request } from "node:https";
import { Readable } from "node:stream";
import { connect } from "node:tls";
import { createClient } from "@muster/client";
import { MdmPath } from "@muster/model";
import { MdmDevice, mqttConnection, TwinDevice } from "@muster/simulator";
import { contentTypes, encodeMessage } from "@muster/syncml";
import { generate } from "mqtt-packet";
import { expect, onTestFinished, test } from "vitest";
import { packageOne } from "../services/gateway-rig.ts";
import { serve } from "../support/cli.ts";
import { familyOf } from "../support/packages.ts";

const OTHERS = ["a", "b", "c", "d", "e"];
const eventually = (read) => expect.poll(read, { timeout: 120_000, interval: 100 });

async function startServer() {
  const server = await serve();
  onTestFinished(() => server.stop());
  const api = createClient({ url: server.api, token: server.token });
  const apply = (content) =>
    api.apply({ profiles: [{ name: "p", priority: 0, target: { kind: "all" }, apps: [], ...content }] });
  const statesOf = async (id) => (await api.device(id)).items.map(({ state }) => state);
  return { server, api, apply, statesOf, ca: readFileSync(server.ca, "utf8") };
}

test("twin devices converge while one floods the hub with reports", async () => {
  const { server, api, apply, statesOf, ca } = await startServer();
  const { connectionString } = await api.addDevice({ id: "loud" });
  const key = Buffer.from(connectionString.split("SharedAccessKey=")[1], "base64");
  const signature = createHmac("sha256", key).update("hub/devices/loud\n9999999999").digest("base64");
  const password = `SharedAccessSignature sr=hub/devices/loud&sig=${encodeURIComponent(signature)}&se=9999999999`;

  function* packets() {
    yield generate({ cmd: "connect", clientId: "loud", username: "hub/loud/", password });
    for (let count = 0; count < 5_000_000; count++) {
      const payload = JSON.stringify({ count, windows: { filler: String(count).padEnd(2000, "x") } });
      yield generate({ cmd: "publish", topic: "$iothub/twin/PATCH/properties/reported/?$rid=1", payload });
    }
  }
  const socket = connect({ host: "127.0.0.1", port: Number(server.mqtt.split(":").at(-1)), ca });
  onTestFinished(() => void socket.destroy());
  Readable.from(packets()).pipe(socket.on("error", () => {}).resume());
  const heard = async () => (await api.twin("loud")).properties.reported.count ?? 0;
  await eventually(heard).toBeGreaterThan(500);

  for (const id of OTHERS) {
    const device = new TwinDevice({
      connect: mqttConnection((await api.addDevice({ id })).connectionString, { ca }),
    });
    onTestFinished(() => device.stop());
    await device.start();
  }
  await apply({ apps: [{ action: "remove", pkgFamilyName: familyOf("Acme.Kiosk") }] });
  for (const id of OTHERS) await eventually(() => statesOf(id)).toEqual(["compliant"]);

  // The flood has gone on throughout.
  await eventually(heard).toBeGreaterThan(await heard());
  expect(socket.destroyed).toBe(false);
});

test("MDM devices enroll and converge while one floods the gateway on 100 connections", async () => {
  const { server, api, apply, statesOf, ca } = await startServer();
  const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const { token } = await api.createEnrollmentToken({});
  async function enrolled(deviceId) {
    const device = new MdmDevice({ deviceId, keyPair, ca });
    await device.enroll(server.mdm, { token, policy: "OnPremise" });
    return device;
  }

  const loud = await enrolled("loud");
  const key = keyPair.privateKey.export({ type: "pkcs8", format: "pem" });
  const agent = new Agent({ keepAlive: true, ca, key, cert: loud.certificate });
  const target = server.mdm + MdmPath.management;
  const options = { method: "POST", agent, headers: { "Content-Type": contentTypes.xml } };
  const body = packageOne().map((command, index) => ({ cmdId: String(index + 2), ...command }));

  const statuses = new Set();
  let [sent, flooding] = [0, true];
  async function flood() {
    while (flooding && sent < 5_000_000) {
      const header = { sessionId: String(++sent), msgId: 1, target, source: "loud" };
      const status = await new Promise((resolve) => {
        const call = request(target, options, (reply) =>
          reply.resume().on("end", () => resolve(reply.statusCode)),
        );
        call.on("error", resolve).end(encodeMessage({ header, body, final: true }, "xml"));
      });
      statuses.add(status);
    }
  }
  const floods = Promise.all(Array.from({ length: 100 }, flood));
  async function stopFlood() {
    flooding = false;
    await floods;
    agent.destroy();
  }
  onTestFinished(stopFlood);
  await eventually(() => sent).toBeGreaterThan(500);

  const uri = "./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera";
  const { revision } = await apply({ settings: [{ uri, format: "int", value: "0" }] });
  await eventually(async () => (await api.revision(revision)).planned).toBe(true);
  for (const id of OTHERS) {
    const device = await enrolled(id);
    await eventually(() => device.checkIn().then(() => statesOf(id))).toEqual(["compliant"]);
    expect(device.get(uri)).toBe("0");
  }

  await stopFlood();
  // It gets 503 when its own messages keep overtaking each other.
  expect([...statuses].filter((status) => status !== 503).sort()).toEqual([200, 429]);
  // Its writes may have kept the planner from its record, or its silence used up the setting's tries.
  await eventually(async () => (await api.device("loud")).profiles).toEqual(["p"]);
  await api.sendCommand("loud", { type: "sync" });
  await eventually(() => loud.checkIn().then(() => loud.get(uri))).toBe("0");
});
