import { type Client, collect, type JobFilter } from "@muster/client";
import type { Command, Job, JsonObject } from "@muster/model";
import type { ClientOptions, ListOptions, WaitOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { Failure, note, printResult } from "../output.ts";
import { poll } from "../poll.ts";
import type { Style } from "../terminal.ts";
import { jobsView, jobView, nodeView } from "../views/jobs.ts";

export async function list(options: ListOptions & JobFilter): Promise<void> {
  const client = await connect(options);
  const { device, state } = options;
  const page = await collect((paging) => client.jobs({ device, state, ...paging }), options);
  printList(options, "jobs", page, jobsView);
}

export async function show(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const job = await client.job(id);
  printResult(options, job, (style) => jobView(style, job));
}

export type CommandOptions = ClientOptions & WaitOptions & { expires?: number };

export function start(
  client: Client,
  deviceId: string,
  command: Command,
  { expires }: { expires?: number },
): Promise<Job> {
  const expiresInSeconds = expires === undefined ? undefined : Math.ceil(expires / 1000);
  return client.sendCommand(deviceId, { ...command, expiresInSeconds });
}

/** The job once it has completed. Any other end, and no end in time, fails the command. */
async function completion(client: Client, id: string, options: CommandOptions): Promise<Job> {
  const job = await poll(
    () => client.job(id),
    ({ status }) => status.state !== "pending",
    { deadline: Date.now() + options.timeout },
  );

  const { state, errContext } = job.status;
  if (state === "completed") return job;

  // The stdout of a question is the answer and nothing else.
  if (!options.json && job.kind !== "get" && job.kind !== "listLogs")
    printResult(options, job, (style) => jobView(style, job));
  if (state === "failed") throw new Failure(`the job failed${errContext ? `: ${errContext}` : ""}`, [], job);
  throw new Failure("timed out; the job stays pending until it expires", [`muster jobs show ${id}`], job);
}

export async function send(deviceId: string, command: Command, options: CommandOptions): Promise<void> {
  const client = await connect(options);
  let job = await start(client, deviceId, command, options);
  if (options.wait) {
    note(`Waiting for job ${job.id}…`, "dim");
    job = await completion(client, job.id, options);
  }
  printResult(options, job, (style) => jobView(style, job));
}

/** Like `send`, for a command whose result is what the operator wants to see. */
export async function ask(
  deviceId: string,
  command: Command,
  options: CommandOptions,
  view: (style: Style, result: JsonObject) => string[],
): Promise<void> {
  if (!options.wait) return send(deviceId, command, options);

  const client = await connect(options);
  const { id } = await start(client, deviceId, command, options);
  const awaited = command.type === "get" ? `the next check-in of ${deviceId}` : deviceId;
  note(`Waiting for ${awaited} (job ${id})…`, "dim");
  const job = await completion(client, id, options);
  printResult(options, job, (style) => view(style, job.result ?? {}));
}

export const get = (deviceId: string, uri: string, options: CommandOptions): Promise<void> =>
  ask(deviceId, { type: "get", uri }, options, nodeView);
