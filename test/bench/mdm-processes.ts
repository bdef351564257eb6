import { fork } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

export interface ServerProcess {
  api: string;
  mdm: string;
  /** Both give the CPU time of all its threads so far, in milliseconds. */
  begin(round: string): Promise<number>;
  end(): Promise<number>;
  /** For the bare server. */
  setReplies(replies: Buffer[]): Promise<unknown>;
  close(): Promise<void>;
}

/** `argument` is Muster's data directory, or the CA that the bare server asks for certificates of. */
export async function startServer(
  kind: "muster" | "bare",
  argument: string,
  token = "",
): Promise<ServerProcess> {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(MUSTER|OTEL)_/.test(name));
  const child = fork(new URL("mdm-server.mjs", import.meta.url), [kind, argument], {
    env: { ...Object.fromEntries(inherited), MUSTER_TOKEN: token, MUSTER_LOG_LEVEL: "warn" },
    stdio: ["ignore", "pipe", "inherit", "ipc"],
    serialization: "advanced",
  });
  const ended = once(child, "exit");
  const unlessEnded = <T>(answer: Promise<T>): Promise<T> =>
    Promise.race([answer, ended.then(() => Promise.reject(new Error(`the ${kind} server has ended`)))]);

  async function ask(message: string | Buffer[]): Promise<number> {
    child.send(message);
    return Number((await unlessEnded(once(child, "message")))[0]);
  }

  if (!child.stdout) throw new Error(`the ${kind} server did not start`);
  const [line] = await unlessEnded(once(createInterface(child.stdout), "line"));
  const { api, mdm } = JSON.parse(line);
  return {
    api,
    mdm,
    begin: (round) => ask(`mdm-${round}-${kind}`),
    end: () => ask(""),
    setReplies: ask,
    async close() {
      if (child.connected) child.disconnect();
      await ended;
    },
  };
}
