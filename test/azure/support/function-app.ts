import { execFile, fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { open } from "yauzl";
import { ROOT } from "../../support/cli.ts";

/** Runs `package:azure`, and unzips its zip outside the checkout, where no node_modules can be found. */
export async function unzipPackage() {
  const out = mkdtempSync(join(tmpdir(), "muster-package-"));
  const script = ["--import", "tsx", "scripts/package-azure.ts", out];
  await promisify(execFile)(process.execPath, script, { cwd: ROOT });

  const folder = join(out, "wwwroot");
  mkdirSync(folder);
  const zip = await promisify(open)(join(out, "muster-azure.zip"), { autoClose: false });
  const entries = [];
  await once(
    zip.on("entry", (entry) => entries.push(entry)),
    "end",
  );
  for (const entry of entries) {
    const content = await promisify(zip.openReadStream).call(zip, entry);
    mkdirSync(dirname(join(folder, entry.fileName)), { recursive: true });
    writeFileSync(join(folder, entry.fileName), await buffer(content));
  }
  zip.close();

  return { out, folder, remove: () => rmSync(out, { recursive: true, force: true, maxRetries: 3 }) };
}

/** Loads the app in a process that has only `env`. Rejects with its output when the entry point throws. */
export async function loadApp(folder: string, env: Record<string, string | undefined>) {
  const child = fork(join(import.meta.dirname, "functions-worker.mjs"), {
    cwd: folder,
    env: { SystemRoot: process.env.SystemRoot, ...env },
    execArgv: [],
    serialization: "advanced",
    silent: true,
  });
  const closed = once(child, "close");

  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on("data", (text) => {
      output += text;
    });
  }

  const logs = [];
  const failures = [];
  const replies = new EventEmitter().setMaxListeners(0);
  child.on("message", ({ log, loaded, ended }) => {
    if (log) logs.push(log);
    if (loaded) replies.emit("loaded", loaded);
    if (ended) replies.emit(ended.invocationId, ended.error);
  });

  const [loaded] = await Promise.race([once(replies, "loaded"), closed]);
  if (!loaded?.functions) throw new Error(`the app did not load:\n${output}`);

  const functions = loaded.functions.map(({ name, bindings, retryOptions }) => {
    const trigger = Object.values(bindings).find(({ type }) => type.endsWith("Trigger"));

    /** Takes the worker protocol's typed data. False when the function threw. */
    async function invoke(data, triggerMetadata = {}, invocationId = randomUUID()) {
      if (!child.connected) return false;
      const request = { inputData: [{ name: trigger.name, data }], triggerMetadata };
      child.send({ invocationId, name, request });

      const [error] = await Promise.race([
        once(replies, invocationId),
        closed.then(() => ["the worker ended"]),
      ]);
      if (error) failures.push({ name, error });
      return !error;
    }
    return { name, trigger, retryOptions, invoke };
  });

  return {
    env,
    hostJson: JSON.parse(readFileSync(join(folder, "host.json"), "utf8")),
    capabilities: loaded.capabilities,
    functions,
    logs,
    failures,
    output: () => output,
    /** Runs the app's terminate hooks, and gives the exit code. */
    async close() {
      if (child.connected) child.send("terminate");
      const timer = setTimeout(() => child.kill("SIGKILL"), 10_000);
      const [code] = await closed;
      clearTimeout(timer);
      return code;
    },
  };
}
