import { setMaxListeners } from "node:events";
import { ApiError, type Client, UnreachableError } from "@muster/client";
import { CollectedLog, type Job, type LogFile } from "@muster/model";
import { messageOf } from "@muster/ports";
import pLimit, { type LimitFunction } from "p-limit";
import type { FoundServer } from "../connect.ts";
import { poll } from "../poll.ts";
import type { Activity, Outcome } from "../views/logs.ts";
import { Board } from "./board.ts";
import { OutageError, PatientServer } from "./patient-server.ts";
import { saveTrace } from "./save.ts";

/** So many jobs are each read once a second. More of them are read less often. */
const POLLS_A_SECOND = 20;

/** A trace that a command is yet to ask for, or one that has its job. */
export type Wanted = { deviceId: string; start(client: Client): Promise<Job> } | { id: string };

export interface FetchOptions {
  out: string;
  concurrency: number;
  wait?: boolean;
}

interface Run {
  options: FetchOptions;
  server: PatientServer;
  board: Board;
  signal: AbortSignal;
  requests: LimitFunction;
  downloads: LimitFunction;
  slower: number;
}

/**
 * Starts every job before it waits for any, so that the traces cover the same time, and an offline
 * device holds up no other. `signal` ends the wait, and leaves the jobs running.
 */
export async function fetchTraces(
  found: FoundServer,
  wanted: Wanted[],
  options: FetchOptions,
  signal: AbortSignal,
): Promise<Outcome[]> {
  setMaxListeners(0, signal);
  const board = new Board();
  const run: Run = {
    options,
    server: new PatientServer(found, signal, (away) => board.serverAway(away)),
    board,
    signal,
    requests: pLimit(options.concurrency),
    downloads: pLimit(options.concurrency),
    slower: Math.max(1, wanted.length / POLLS_A_SECOND),
  };

  const traces = await Promise.all(wanted.map((one) => outcomeOf(run, one)));
  board.close();
  return traces;
}

async function outcomeOf(run: Run, wanted: Wanted): Promise<Outcome> {
  const key = "id" in wanted ? wanted.id : wanted.deviceId;
  const show = (activity: Omit<Activity, "name">) => run.board.set(key, { name: key, ...activity });
  let known: Pick<Outcome, "id" | "deviceId"> = "id" in wanted ? wanted : { deviceId: wanted.deviceId };

  try {
    const id = "id" in wanted ? wanted.id : (await startJob(run, wanted)).id;
    known = { ...known, id };
    if (run.options.wait === false) return { ...known, state: "pending" };

    const onJob = ({ deviceId, progress }: Job) => {
      known = { deviceId, id };
      show({ stage: progress?.step ?? "waiting", progress });
    };
    // A trace is there while its job still cleans up, and may outlive the job's record.
    const kept = "id" in wanted ? await findTrace(run, id) : undefined;
    const log = kept ?? (await awaitTrace(run, id, onJob));
    known = { deviceId: log.deviceId, id };

    const onProgress = (bytes: number) =>
      show({ stage: "saving", progress: { bytes, totalBytes: log.size } });
    const saving = { folder: run.options.out, signal: run.signal, onProgress };
    onProgress(0);
    const path = await run.downloads(() => saveTrace(run.server, log, saving));
    show({ stage: "saved" });
    return { ...log, state: "saved", path };
  } catch (error) {
    show({ stage: "failed" });
    const stopped = error === run.signal.reason || (error instanceof Error && error.name === "AbortError");
    if (!stopped && !(error instanceof OutageError))
      return { ...known, state: "failed", reason: messageOf(error) };

    const reason = messageOf(stopped ? run.signal.reason : error);
    return known.id === undefined
      ? { ...known, state: "failed", reason: `the command was not sent: ${reason}` }
      : { ...known, state: "pending", reason };
  }
}

/** A command is sent again only when it is certain that it was not taken, or the device would trace twice. */
function startJob(run: Run, { deviceId, start }: Extract<Wanted, { deviceId: string }>): Promise<Job> {
  const notTaken = (error: unknown) =>
    error instanceof UnreachableError
      ? error.refused
      : error instanceof ApiError && error.problem.status === 429;

  return run
    .requests(() => run.server.call(start, notTaken))
    .catch((error) => {
      if (!(error instanceof UnreachableError)) throw error;
      throw new Error(`${error.message}; \`muster jobs\` shows whether ${deviceId} has the job`);
    });
}

function unlessMissing(error: unknown): undefined {
  if (!(error instanceof ApiError && error.problem.status === 404)) throw error;
}

const ask = <T>(run: Run, request: (client: Client) => Promise<T>): Promise<T | undefined> =>
  run.requests(() => run.server.call((client) => request(client).catch(unlessMissing)));

const findTrace = (run: Run, id: string) => ask(run, (client) => client.log(id));

async function awaitTrace(
  run: Run,
  id: string,
  onJob: (job: Job) => void,
): Promise<LogFile & Pick<Outcome, "deleted">> {
  async function readJob(): Promise<Job> {
    const job = await ask(run, (client) => client.job(id));
    if (!job) throw new Error(`there is no trace or job ${id}`);
    if (job.kind !== "captureLogs" && job.kind !== "collectLogs")
      throw new Error(`job ${id} is of the kind ${job.kind}, which fetches no trace`);
    onJob(job);
    return job;
  }

  const { status, result } = await poll(readJob, (job) => job.status.state !== "pending", run);
  const log = await findTrace(run, id);
  if (status.state === "failed") {
    const kept = log ? `; the trace was fetched, and \`muster logs get ${id}\` saves it` : "";
    throw new Error(`${status.errContext ?? "the job failed"}${kept}`);
  }
  if (!log) throw new Error(`trace ${id} was deleted, or its retention has ended`);
  return { ...log, deleted: CollectedLog.safeParse(result).data?.deleted };
}
