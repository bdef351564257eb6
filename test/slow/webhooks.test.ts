import { expect, onTestFinished, test } from "vitest";
import { muster, serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { startReceiver, verified } from "../support/webhook-receiver.ts";

const until = (read) => expect.poll(read, { timeout: 60_000, interval: 200 });

test("a webhook that is added by command gets an event that was in flight when the server was killed", async () => {
  const data = temporaryFolder();
  const receiver = await startReceiver();
  let server = await serve([], { data });
  onTestFinished(async () => void (await server.stop("SIGKILL")));
  const run = (...args) => muster(args, { env: server.env });

  expect((await run("webhooks", "add", receiver.url, "--type", "nonsense")).code).toBe(2);
  const added = await run("webhooks", "add", `${receiver.url}?code=private`, "--type", "device.created");
  const secret = added.stdout.trim();

  receiver.answer = () => undefined;
  await run("devices", "add", "kiosk-1");
  await until(() => receiver.requests.length).toBe(1);
  await server.stop("SIGKILL");

  receiver.answer = () => 204;
  server = await serve([], { data });
  await until(async () => (await run("webhooks")).stdout).toContain(`\tactive\t${receiver.url}?…\t1\t1\t`);
  expect(verified(secret, receiver.requests[1])).toEqual(receiver.requests[0].event);

  const [{ id }] = (await run("webhooks", "--json")).json.items;
  const updated = await run("webhooks", "update", id, "--disable", "--all-types", "--json");
  expect(updated.json).toMatchObject({ state: "disabled", types: [] });
  expect((await run("webhooks", "resume", id, "--skip", "backlog", "--json")).json.state).toBe("active");
  expect((await run("webhooks", "rotate", id)).stdout).toMatch(/^whsec_\S+\n$/);
  expect((await run("webhooks", "remove", id)).code).toBe(0);
  expect((await run("webhooks", "remove", id)).code).toBe(1);
  expect(server.output.stderr).not.toMatch(/private|whsec_/);
});
