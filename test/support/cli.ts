import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const ROOT = join(import.meta.dirname, "../..");
export const BUNDLE = join(ROOT, "dist/muster.js");

/** Keeps the developer's installed catalog away from tests. A test that installs one names its own folder. */
const CACHE = join(ROOT, "node_modules/.cache/muster-tests");

export interface RunOptions {
  env?: Record<string, string | undefined>;
  /** Default: the temporary folder, where no server of the developer's own can be found. */
  cwd?: string;
  /** Another copy of muster.js. */
  entry?: string;
}

/** Starts the built command. None of the developer's MUSTER_ variables reach it. */
export function start(args: string[], { env, cwd = tmpdir(), entry = BUNDLE }: RunOptions = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("MUSTER_"));
  const child = spawn(process.execPath, [entry, ...args], {
    cwd,
    env: { ...Object.fromEntries(inherited), MUSTER_CACHE: CACHE, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });

  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }

  const ended = once(child, "close").then(([code]) => ({
    code,
    ...output,
    /** Parsing all of stdout shows that it holds exactly one value. */
    json:
      args.includes("--json") && !args.includes("--follow") && output.stdout
        ? JSON.parse(output.stdout)
        : undefined,
  }));

  /** The first line on stdout, parsed. */
  async function ready() {
    while (!output.stdout.includes("\n")) {
      const result = await Promise.race([ended, once(child.stdout, "data")]);
      if ("code" in result) break;
    }
    const value = output.stdout ? JSON.parse(output.stdout.slice(0, output.stdout.indexOf("\n"))) : undefined;
    if (!value || value.error) throw new Error(`muster ${args[0]} did not start:\n${output.stderr}`);
    return value;
  }

  function stop(signal: NodeJS.Signals = "SIGTERM") {
    child.kill(signal);
    return ended;
  }

  return { child, output, ended, ready, stop };
}

/** Runs the built command to its end: `{ code, stdout, stderr, json }`. */
export function muster(args: string[], options?: RunOptions) {
  return start(args, options).ended;
}

/** A server on free ports. Without `data` it gets a temporary data directory, which `stop` removes. */
export async function serve(args: string[] = [], options: RunOptions & { data?: string } = {}) {
  const data = options.data ?? mkdtempSync(join(tmpdir(), "muster-data-"));
  const token = options.env?.MUSTER_TOKEN ?? "a-token-for-tests-only-0123456789";
  const ports = ["--port", "0", "--mdm-port", "0", "--mqtt-port", "0"];
  const server = start(["serve", "--json", "--data", data, ...ports, ...args], {
    ...options,
    env: { ...options.env, MUSTER_TOKEN: token },
  });

  async function stop(signal?: NodeJS.Signals) {
    const result = await server.stop(signal);
    if (!options.data) rmSync(data, { recursive: true, force: true, maxRetries: 3 });
    return result;
  }

  const { api, mdm, mqtt, ca } = await server.ready().catch(async (error) => {
    await stop();
    throw error;
  });
  /** `ca` is a path. `env` points client commands at this server. */
  return {
    api,
    mdm,
    mqtt,
    ca,
    token,
    data,
    env: { MUSTER_URL: api, MUSTER_TOKEN: token },
    pid: server.child.pid,
    output: server.output,
    stop,
  };
}
