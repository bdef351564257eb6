// The gateway and the logs worker against a simulated MDM device. Queues are run by hand, and the clock can jump.
import { generateKeyPairSync } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { readLog, revisions } from "@muster/fleet";
import { gateway, readGatewaySettings } from "@muster/gateway";
import { logsWorker } from "@muster/logs-worker";
import { digest, TracingState } from "@muster/model";
import { MdmDevice, traceBytes } from "@muster/simulator";
import { expect } from "vitest";
import { ORIGIN, startEnrollment } from "./enrollment-rig.ts";

export const KERNEL = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
export const NETWORK = "7DD42A49-5329-4832-8DFD-43D979153A88";
export const COLLECTORS = "./Vendor/MSFT/DiagnosticLog/EtwLog/Collectors";
export const CHANNEL = "./Vendor/MSFT/DiagnosticLog/FileDownload/DMChannel";
export const MINUTE = 60_000;
export const CAPTURE = { type: "captureLogs", providers: [{ guid: KERNEL }], seconds: 300 };
export const POLL_INTERVAL =
  "./Device/Vendor/MSFT/DMClient/Provider/Muster/Poll/IntervalForFirstSetOfRetries";
export const COLLECT = { type: "collectLogs", collector: "Diag" };

export const failure = (cause) => ({ status: { state: "failed", errContext: expect.stringMatching(cause) } });

const WNS_ENV = { MUSTER_WNS_SID: "ms-app://s-1-15-2-1", MUSTER_WNS_SECRET: "secret" };

const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });

export const provider = (guid, more = {}) => ({
  guid,
  traceLevel: "verbose",
  keywords: "",
  enabled: true,
  ...more,
});

export const collector = (name, settings = {}) => ({
  name,
  reportProperties: true,
  settings: {
    traceLogFileMode: "sequential",
    logFileSizeLimitMB: 8,
    logFileFolder: "",
    logFileName: "",
    started: true,
    providers: [provider(KERNEL)],
    ...settings,
  },
});

export async function startMdmLogs(options = {}, dmClient = undefined) {
  const rig = await startEnrollment();
  const { store } = rig.ports;
  const uploads = new Proxy(rig.ports.uploads, {
    get:
      (target, method) =>
      (...args) =>
        self.aroundUploads(method, args, () => target[method](...args)),
  });
  const ports = { ...rig.ports, uploads };

  const pushes = [];
  const wns = async (url) => {
    if (String(url).includes("accesstoken")) return Response.json({ access_token: "t", expires_in: 86_400 });
    pushes.push(String(url));
    return new Response(null);
  };
  const settings = readGatewaySettings(dmClient?.push ? WNS_ENV : {});

  // A new instance for every message, so that nothing can rest on a process's memory.
  const management = () => gateway(ports, { publicUrl: () => ORIGIN, settings, fetch: wns });
  const fetch = (url, init, certificate) => {
    self.beforeMessage();
    const service = url.includes("/ManagementServer/") ? management() : rig.service;
    return service.fetch(new Request(url, init), { certificate });
  };
  const device = new MdmDevice({ deviceId: "PC1", keyPair, fetch, ...options });
  const record = () => rig.record("PC1");
  const inboxes = async () => (await rig.ports.uploads.inboxes(100)).map(({ name }) => name);

  const self = {
    device,
    record,
    inboxes,
    pushes,
    ports: rig.ports,
    skip: rig.skip,
    beforeMessage: () => {},
    aroundUploads: (_method, _args, call) => call(),
    item: async (key) => (await record()).items.find((item) => item.kind === "collector" && item.key === key),
    job: async (id) => (await record()).jobs.find(({ job }) => job.id === id).job,
    collectorJobs: async () =>
      (await record()).jobs.map(({ job }) => job).filter(({ kind }) => kind === "collector"),
    onDevice: (name) => device.collectors().find((each) => each.name === name),

    /** Runs the handlers whose work is due. */
    async work() {
      await Promise.all(management().mdm([{ key: "PC1" }]));
      await Promise.all(logsWorker(ports).logfiles([{ key: "PC1" }]));
      TracingState.optional().parse((await record()).mdm.tracing);
    },

    async checkIn(times = 1) {
      for (let count = 0; count < times; count++) {
        await device.checkIn();
        await self.work();
      }
    },

    /** Each list of collectors is one profile. */
    async want(...lists) {
      const profiles = [];
      for (const [index, collectors] of lists.entries()) {
        const profile = {
          name: `p${index}`,
          priority: 0,
          target: { kind: "all" },
          apps: [],
          collectors,
          dmClient,
        };
        const hash = digest(profile);
        if (!(await store.get(revisions, hash))) await store.put(revisions, hash, profile, undefined);
        profiles.push({ name: profile.name, hash });
      }
      await self.change((before) => ({ ...before, plan: { ...before.plan, profiles } }));
    },

    async change(change) {
      await rig.change("PC1", (before) => ({ record: change(before), wake: ["mdm"] }));
      await self.work();
    },

    async command(body) {
      const { id } = await rig.api("POST", "/devices/PC1/commands", body);
      await self.work();
      return id;
    },

    /** Gives the job once the device has checked in as often as it takes. */
    async finish(id) {
      for (let count = 0; count < 10 && (await self.job(id)).status.state === "pending"; count++)
        await self.checkIn();
      return self.job(id);
    },
    run: async (body) => self.finish(await self.command(body)),

    async expectKept(job, trace) {
      expect(job).toMatchObject({ status: { state: "completed" }, result: { size: trace.size } });
      expect((await buffer(await readLog(ports, job.result.logId))).equals(traceBytes(trace))).toBe(true);
      expect(await inboxes()).toEqual([]);
    },
  };

  await device.enroll(`${ORIGIN}/EnrollmentServer/Discovery.svc`, {
    token: await rig.token(),
    policy: "OnPremise",
  });
  await self.checkIn();
  return self;
}

/** With the collector `Diag` in order. */
export async function withDiag(options = {}, settings = {}) {
  const rig = await startMdmLogs(options);
  await rig.want([collector("Diag", settings)]);
  await rig.checkIn();
  return rig;
}
