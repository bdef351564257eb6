// `muster events` against the built server, which is killed on the way.
import { createClient } from "@muster/client";
import { expect, onTestFinished, test, vi } from "vitest";
import { muster, serve, start } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

test("a follower hears of every device that was added, also of those just before a kill", async () => {
  const data = temporaryFolder();
  let server = await serve([], { data });
  onTestFinished(() => server.stop());
  const { env } = server;
  const client = createClient({ url: server.api, token: server.token });

  const follower = start(["events", "--follow", "--from", "start", "--type", "device.created", "--json"], {
    env,
  });
  onTestFinished(() => follower.stop());
  const lines = () =>
    follower.output.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await client.addDevice({ id: "first" });
  await eventually(() => expect(lines()).toMatchObject([{ subject: "devices/first", cursor: "1.1" }]));

  const ids = Array.from({ length: 40 }, (_, index) => `d${index}`);
  await Promise.all(ids.map((id) => client.addDevice({ id })));
  await server.stop("SIGKILL");
  server = await serve(["--port", new URL(server.api).port], { data });

  // What lost its message waits for the sweep.
  await vi.waitFor(
    () => expect(new Set(lines().map((event) => event.data.deviceId))).toEqual(new Set(["first", ...ids])),
    { timeout: 100_000, interval: 100 },
  );
  expect(new Set(lines().map(({ id }) => id)).size).toBe(41);
  expect(await follower.stop("SIGINT")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("trying again"),
  });
}, 180_000);

test("events are listed newest first, and wrong usage is named", async () => {
  const server = await serve();
  onTestFinished(() => server.stop());
  const run = (...args) => muster(["events", ...args], { env: server.env });
  await createClient({ url: server.api, token: server.token }).addDevice({ id: "kiosk-1" });

  await eventually(async () =>
    expect((await run("--device", "kiosk-1")).stdout).toMatch(
      /stateChanged\s+pending to compliant\n.*device\.created/,
    ),
  );
  expect((await run("--type", "rollout", "--json")).json).toEqual({ items: [], next: null });
  expect(await run("--type", "jobs")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("job.failed"),
  });
  expect(await run("--from", "start")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--follow"),
  });
  expect(await run("--follow", "--from", "99.0")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("past the end"),
  });
});
