// The gateway on the embedded store, with a clock that can jump and a device that is driven message by message.
import { createPublicKey, randomUUID } from "node:crypto";
import { join } from "node:path";
import { fileSecrets, openDatabase } from "@muster/embedded";
import { devices, dmCredentials, enrolled, keyRing, revisions, upsertDevice } from "@muster/fleet";
import { gateway, readGatewaySettings } from "@muster/gateway";
import { openJob } from "@muster/model";
import { createAuthority, fingerprintOf, issueDeviceCertificate } from "@muster/pki";
import { noTracer } from "@muster/ports";
import { AlertType, contentTypes, decodeMessage, encodeMessage, flattenCommands } from "@muster/syncml";
import { expect, onTestFinished } from "vitest";
import { newRsaKey } from "../support/openssl.ts";
import { servedStorage } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary.ts";

export const ADDRESS = "https://mdm.example.test/ManagementServer/MDM.svc";
export const PROVIDER = "./Device/Vendor/MSFT/DMClient/Provider/Muster";
export const MINUTE = 60_000;
export const DAY = 1440 * MINUTE;

const keyPem = newRsaKey();
const authority = createAuthority("Test CA", {
  notBefore: new Date(Date.now() - DAY),
  notAfter: new Date(Date.now() + 900 * DAY),
});

export const commandsIn = (reply) => reply.body.filter(({ kind }) => kind !== "Status");
export const codesIn = (reply) =>
  reply.body.filter(({ kind }) => kind === "Status").map(({ cmd, code }) => `${cmd} ${code}`);
export const targetsIn = (reply) =>
  flattenCommands(commandsIn(reply)).map(
    (command) => `${command.kind} ${command.items?.[0]?.target ?? command.code ?? ""}`,
  );

export const alert = (code, type?, data?) => ({
  kind: "Alert",
  code,
  items: type ? [{ meta: { type }, data }] : [],
});
export const packageOne = (user = "user") => [
  alert(1201),
  alert(1224, AlertType.LoginStatus, user),
  { kind: "Replace", items: [{ source: "./DevInfo/Man", data: "Acme" }] },
];

export async function startGateway(env = {}, fetch = () => Promise.reject(new Error("no WNS here"))) {
  const folder = temporaryFolder();
  const database = await openDatabase({ dataDir: join(folder, "data") });
  onTestFinished(() => database.close());

  let skew = 0;
  const [calls, woken, logged] = [[], [], []];
  const faults = { before: (_call) => {} };
  const watched =
    (name) =>
    async (collection, ...rest) => {
      calls.push(`${name} ${collection.name}`);
      await faults.before(`${name} ${collection.name}`);
      return database.store[name](collection, ...rest);
    };
  const write = (fields, message) => logged.push({ ...fields, message });
  const secrets = fileSecrets(join(folder, "secrets"));
  const now = () => Date.now() + skew;
  const plain = {
    ...(await servedStorage(folder, secrets, now)),
    store: database.store,
    queues: { send: async (queue) => void woken.push(queue) },
    secrets,
    log: { debug: write, info: write, warn: write, error: write },
    tracer: noTracer,
    now,
  };
  const ports = { ...plain, store: { get: watched("get"), put: watched("put"), query: watched("query") } };
  const options = { publicUrl: () => new URL(ADDRESS).origin, settings: readGatewaySettings(env), fetch };
  const instances = [gateway(ports, options), gateway(ports, options)];

  let turn = 0;
  /** Each request goes to the other instance than the last. */
  async function post(body, { peer = {}, headers = {}, encoding = "xml", method = "POST" } = {}) {
    const init = {
      method,
      body,
      duplex: "half",
      headers: { "Content-Type": contentTypes[encoding], ...headers },
    };
    const response = await instances[turn++ % 2].fetch(new Request(`${ADDRESS}?mode=Machine`, init), peer);
    const bytes = Buffer.from(await response.arrayBuffer());
    expect(response.headers.get("Content-Length")).toBe(String(bytes.length));

    const reply = response.ok ? decodeMessage(bytes, encoding) : undefined;
    return { status: response.status, headers: response.headers, bytes, ...reply };
  }

  const change = async (id, decide) => upsertDevice(plain, id, await plain.store.get(devices, id), decide);

  async function enroll(id = "PC1", encoding = "xml") {
    const enrollmentId = randomUUID();
    const issue = async () => {
      const request = {
        enrollmentId,
        deviceId: id,
        publicKey: createPublicKey(keyPem),
        now: plain.now(),
        days: 365,
      };
      const certificate = await issueDeviceCertificate(await authority, request);
      const notAfter = Date.parse(certificate.validTo);
      return {
        certificate,
        entry: { fingerprint: fingerprintOf(certificate), publicKey: "", authority: "a", notAfter },
      };
    };
    const { certificate, entry } = await issue();
    const by = { kind: "token", tokenId: "t" };
    const enrollment = {
      id: enrollmentId,
      type: "Device",
      enrolledAt: plain.now(),
      by,
      certificates: [entry],
    };
    await change(id, (before) =>
      enrolled(before, { deviceId: id, enrollment, facts: {}, tags: {} }, plain.now()),
    );

    const device = {
      id,
      certificate,
      keyPem,
      credentials: await dmCredentials(keyRing(plain), enrollmentId),
      sessionId: 0,
      msgId: 0,
      nodes: new Map([["./DevDetail/SwV", "10.0.26200.1"]]),
      executed: [],
      record: async () => (await plain.store.get(devices, id)).value,
      job: async (jobId) => (await device.record()).jobs.find(({ job }) => job.id === jobId).job,

      /** The next message of the session, as bytes. */
      compose(body, { final = true, ...header } = {}) {
        return encodeMessage(
          {
            header: {
              sessionId: String(device.sessionId),
              msgId: ++device.msgId,
              target: ADDRESS,
              source: id,
              ...header,
            },
            body: body.map((command, index) => ({ cmdId: String(index + 2), ...command })),
            final,
          },
          encoding,
        );
      },
      post: (bytes, how = {}) =>
        post(bytes, { peer: { certificate: device.certificate.raw }, encoding, ...how }),
      send: (body, header = {}) => device.post(device.compose(body, header)),
      begin() {
        device.sessionId++;
        device.msgId = 0;
      },
      open(body = packageOne(), header = {}) {
        device.begin();
        return device.send(body, header);
      },

      /** Runs a reply's commands, and gives the Statuses and Results. */
      run: (reply) =>
        flattenCommands(commandsIn(reply)).flatMap(({ kind, cmdId, items: [{ target, data } = {}] = [] }) => {
          const refs = { msgRef: reply.header.msgId, cmdRef: cmdId };
          if (kind === "Exec") device.executed.push(target);
          if (kind === "Add" || kind === "Replace") device.nodes.set(target, data);

          const value = device.nodes.get(target);
          const status = {
            kind: "Status",
            ...refs,
            cmd: kind,
            code: kind === "Get" && value === undefined ? 404 : 200,
          };
          const results = { kind: "Results", ...refs, items: [{ source: target, data: value }] };
          return kind === "Get" && value !== undefined ? [status, results] : [status];
        }),

      async finish(first) {
        let reply = first;
        for (let left = 20; commandsIn(reply).length > 0; left--) {
          expect(left).toBeGreaterThan(0);
          reply = await device.send(device.run(reply));
        }
        return reply;
      },
      checkIn: async () => device.finish(await device.open()),

      async command(kind, key?) {
        const live = {
          ...openJob({ deviceId: id, kind, key, cause: "command" }, randomUUID(), plain.now()),
          expiresAt: plain.now() + DAY,
        };
        await change(id, (record) => ({
          record: { ...record, jobs: [...record.jobs, live] },
          wake: ["mdm"],
        }));
        return live.job.id;
      },
      async want(dmClient) {
        const hash = randomUUID();
        await plain.store.put(
          revisions,
          hash,
          { name: "p", priority: 0, target: "all", apps: [], dmClient },
          undefined,
        );
        const plan = (record) => ({ ...record.plan, profiles: [{ name: "p", hash }] });
        await change(id, (record) => ({ record: { ...record, plan: plan(record) }, wake: ["mdm"] }));
      },
      async renew() {
        const renewed = await issue();
        await change(id, (before) => {
          const record = structuredClone(before);
          record.mdm.enrollment.certificates.push(renewed.entry);
          return { record, wake: [] };
        });
        return renewed.certificate;
      },
      /** As if the session had had this many messages. */
      age: (messages) =>
        change(id, (before) => {
          const record = structuredClone(before);
          record.mdm.omaDm.session.messages = messages;
          return { record, wake: [] };
        }),
      /** Delivers a message of the `mdm` queue. */
      tend: () => instances[0].mdm([{ key: id }])[0],
    };
    return device;
  }

  /** A device that has had its first check-in, and has nothing to do. */
  async function settled(id?, encoding?) {
    const device = await enroll(id, encoding);
    await device.checkIn();
    return device;
  }

  const skip = (ms) => {
    skew += ms;
  };
  return { post, enroll, settled, skip, calls, woken, logged, faults, secrets, ports: plain };
}
