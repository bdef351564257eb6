import { randomUUID } from "node:crypto";
import { getFault } from "@muster/dmclient";
import { createOnce, isLive, jobs, Term, updateDevice } from "@muster/fleet";
import {
  CAPTURE_COLLECTOR,
  type Channel,
  Command,
  DeviceId,
  type DeviceQueue,
  type DeviceRecord,
  isOpen,
  Job,
  openJob,
  pageOf,
  Status,
} from "@muster/model";
import type { Store } from "@muster/ports";
import { logWorkOf } from "../log-commands.ts";
import { PageQuery, queryPage } from "../paging.ts";
import { ApiError, refusal } from "../problems.ts";
import { route } from "../route.ts";
import { liveDevice, NO_SUCH_DEVICE } from "./devices.ts";

export const MAX_OPEN_COMMANDS = 20;

// Without push, an MDM device may check in only once a day.
const DEFAULT_EXPIRY_SECONDS: Record<Channel, number> = { twin: 3600, mdm: 2 * 86_400 };

const NO_APP_CONTROL =
  "Windows has no MDM command that starts or stops an app, but startUp: foreground starts one at sign-in";

const logTakers = (queue: DeviceQueue) => ({
  listLogs: [queue],
  collectLogs: [queue],
  deleteLog: [queue],
  captureLogs: [queue],
});

/** The commands of each channel, and the queues that take them. */
const TAKERS: Record<Channel, Partial<Record<Command["type"], DeviceQueue[]>>> = {
  twin: {
    startApp: ["commands"],
    stopApp: ["commands"],
    updateDmApp: ["commands"],
    sync: ["plan", "apps"],
    ...logTakers("logfiles"),
  },
  mdm: { sync: ["plan", "mdm"], reboot: ["mdm"], unenroll: ["mdm"], get: ["mdm"], ...logTakers("mdm") },
};

const hasCollectors = ({ collectors, items }: DeviceRecord): boolean =>
  collectors !== undefined || items.some(({ kind }) => kind === "collector");

function takersOf(record: DeviceRecord, { type }: Command): DeviceQueue[] {
  const { id, channel, mdm } = record;
  if (mdm?.enrollment.ended) throw new ApiError(409, `device ${id} is unenrolled`);

  const queues = TAKERS[channel][type];
  if (queues)
    return type === "sync" && channel === "twin" && hasCollectors(record) ? [...queues, "logs"] : queues;

  const commands = Object.keys(TAKERS[channel]).join(", ");
  const why = type === "startApp" || type === "stopApp" ? `; ${NO_APP_CONTROL}` : "";
  throw new ApiError(422, `${id} is on the ${channel} channel, whose commands are ${commands}${why}`);
}

function keyOf(command: Command): string | undefined {
  if (command.type === "captureLogs") return CAPTURE_COLLECTOR;
  if ("collector" in command) return command.collector;
  if (command.type !== "get") return "pkgFamilyName" in command ? command.pkgFamilyName : undefined;

  const uri = command.uri.trim();
  const fault = getFault(uri);
  if (fault) throw refusal(400, [{ path: "uri", message: fault }]);
  return uri;
}

export async function findJob(store: Store, id: string): Promise<Job> {
  const stored = /^[\w-]{1,64}$/.test(id) ? await store.get(jobs, id) : undefined;
  if (!stored) throw new ApiError(404, `there is no job ${JSON.stringify(id.slice(0, 64))}`);
  return stored.value.job;
}

export const jobRoutes = [
  route({
    id: "sendCommand",
    method: "POST",
    path: "/v1/devices/{id}/commands",
    summary: "Give a device a command, and get the job that follows it",
    role: "operator",
    body: Command,
    status: 202,
    response: Job,
    errors: {
      ...NO_SUCH_DEVICE,
      409: `The device is unenrolled, or has ${MAX_OPEN_COMMANDS} commands waiting.`,
      422: "The command, or a field of it, is not for the device's channel.",
    },
    async handle(context, { param, body: command, reply }) {
      const stored = await liveDevice(context.store, param("id"));
      const now = context.now();
      const key = keyOf(command);
      const opened = openJob(
        { deviceId: stored.id, kind: command.type, key, cause: "command" },
        randomUUID(),
        now,
      );
      const live = {
        ...opened,
        logs: logWorkOf(command, opened.job.id, stored.value),
        expiresAt: now + (command.expiresInSeconds ?? DEFAULT_EXPIRY_SECONDS[stored.value.channel]) * 1000,
      };

      await updateDevice(context, stored, (record) => {
        if (!isLive(record)) throw new ApiError(404, `device ${stored.id} has just been deleted`);
        if (
          record.jobs.filter((other) => isOpen(other) && other.expiresAt !== undefined).length >=
          MAX_OPEN_COMMANDS
        ) {
          throw new ApiError(409, `device ${stored.id} has ${MAX_OPEN_COMMANDS} commands waiting already`);
        }
        const wake: DeviceQueue[] = [...takersOf(record, command), "results"];
        return { record: { ...record, jobs: [...record.jobs, live] }, wake };
      });

      // The reporter would publish it too, but the caller may ask for it at once.
      await createOnce(context.store, jobs, live.job.id, { job: live.job, sequence: live.sequence });
      reply.set("Location", `/v1/jobs/${live.job.id}`);
      return live.job;
    },
  }),

  route({
    id: "listJobs",
    method: "GET",
    path: "/v1/jobs",
    summary: "List jobs, newest first",
    role: "viewer",
    query: PageQuery.extend({ device: DeviceId.optional(), state: Status.shape.state.optional() }),
    response: pageOf(Job),
    handle({ store }, { query }) {
      const { device, state } = query;
      const terms = [...(device ? [Term.device(device)] : []), ...(state ? [Term.state(state)] : [])];
      return queryPage(store, jobs, { ...query, terms, descending: true }, ({ job }) => job);
    },
  }),

  route({
    id: "getJob",
    method: "GET",
    path: "/v1/jobs/{id}",
    summary: "Show a job",
    role: "viewer",
    response: Job,
    errors: { 404: "There is no such job. Jobs are kept for 30 days after they end." },
    handle: ({ store }, { param }) => findJob(store, param("id")),
  }),
];
