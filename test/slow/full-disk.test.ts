import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { createClient } from "@muster/client";
import { expect, onTestFinished, test } from "vitest";
import { BUNDLE } from "../support/cli.ts";
import { inspectDatabase, lastingFleet, SOUND, until } from "../support/lasting-fleet.ts";
import { kiosksProfile } from "../support/mixed-fleet.ts";
import { temporaryFolder } from "../support/temporary.ts";

/** The kernel then refuses every write past that place in a file, and cuts short the one that reaches it. */
const limitFiles = (pid: number, bytes: number | "unlimited") =>
  execFileSync("prlimit", ["--pid", String(pid), `--fsize=${bytes}:`]);

test.runIf(process.platform === "linux").each(["room is made", "a kill"])(
  "a disk that fills during a rollout gives errors, and the fleet converges after %s",
  async (ending) => {
    const fleet = await lastingFleet();
    const { api, server } = fleet;
    for (const n of [1, 2, 3]) await Promise.all([fleet.addTwin(`twin-${n}`), fleet.enroll(`pc-${n}`)]);
    for (const twin of fleet.twins.values()) twin.faults.slowMs = 1500;
    expect(await fleet.run("apply", await kiosksProfile("1.0.0.0"))).toMatchObject({ code: 0 });

    limitFiles(server.pid, statSync(join(server.data, "muster.db-wal")).size + 200_000);
    const stored = [];
    let refusal: unknown;
    while (!refusal && stored.length < 1000) {
      await api.addDevice({ id: `d${stored.length}` }).then(
        ({ id }) => stored.push(id),
        (error) => (refusal = error),
      );
    }
    expect(refusal).toMatchObject({
      problem: { status: 507, detail: expect.stringContaining("disk is full") },
    });

    limitFiles(server.pid, 1);
    const file = join(temporaryFolder(), "backup.zip");
    expect(await fleet.run("backup", file)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("disk is full"),
    });
    expect(readdirSync(join(file, ".."))).toEqual([]);
    expect(existsSync(join(server.data, "snapshots"))).toBe(false);
    await Promise.all([...fleet.twins.values()].map((twin) => twin.idle()));
    expect((await api.summary()).devices).toBeGreaterThanOrEqual(6 + stored.length);
    expect(server.output.stderr).toContain("muster.db: disk I/O error");

    if (ending === "a kill") await server.stop("SIGKILL").then(() => fleet.restart());
    else {
      limitFiles(server.pid, "unlimited");
      // Their reports were refused, and the DM client makes no other for an hour.
      for (const id of fleet.twins.keys()) await api.sendCommand(id, { type: "sync" });
    }

    for (const id of stored) await api.device(id);
    await until(
      async () => (await api.devices({ tag: ["role=kiosks"], state: "compliant" })).items,
    ).toHaveLength(6);
    await until(() => fleet.versions()).toEqual(["1.0.0.0"]);
    await fleet.addTwin("after");
    expect(await fleet.server.stop()).toMatchObject({ code: 0 });
    expect(inspectDatabase(server.data)).toEqual(SOUND);
  },
);

test.runIf(process.platform === "linux")(
  "a server that logs to the full disk lives, and logs again later",
  async () => {
    const folder = temporaryFolder();
    const logFile = join(folder, "log");
    const stderr = openSync(logFile, "w");
    const flags = "serve --json --data data --port 0 --mdm-port 0 --mqtt-port 0".split(" ");
    const env = { MUSTER_TOKEN: "a-token-for-tests-only-0123456789", MUSTER_CACHE: folder };
    const server = spawn(process.execPath, [BUNDLE, ...flags], {
      cwd: folder,
      env,
      stdio: ["ignore", "pipe", stderr],
    });
    closeSync(stderr);
    onTestFinished(() => void server.kill("SIGKILL"));
    const [ready] = await once(createInterface(server.stdout), "line");
    const api = createClient({ url: JSON.parse(ready).api, token: env.MUSTER_TOKEN });

    limitFiles(server.pid, 0);
    await expect(api.setSecret("lost", "x")).rejects.toThrow("disk is full");
    limitFiles(server.pid, "unlimited");
    await api.setSecret("kept", "x");
    expect(readFileSync(logFile, "utf8")).toContain('"name":"kept"');

    limitFiles(server.pid, 0);
    server.kill("SIGTERM");
    expect(await once(server, "close")).toEqual([0, null]);
  },
);
