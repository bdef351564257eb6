import { createClient } from "@muster/client";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const DEVICES = 2000;

test("a stage that is being filled when the server is killed ends with exactly its devices", async () => {
  const data = temporaryFolder();
  let server = await serve([], { data });
  onTestFinished(() => server.stop());
  const client = () => createClient({ url: server.api, token: server.token });
  const reached = async () => (await client().profile("p")).devices;

  for (let first = 0; first < DEVICES; first += 50)
    await Promise.all(
      Array.from({ length: 50 }, (_, index) => client().addDevice({ id: `d${first + index}` })),
    );

  const apps = [{ action: "report", pkgFamilyName: "Acme.Kiosk_8wekyb3d8bbwe" }];
  const rollout = { stages: [{ percent: 50 }] };
  const { revision } = await client().apply({
    profiles: [{ name: "p", priority: 0, target: { kind: "all" }, apps, rollout }],
  });
  await expect.poll(reached, { timeout: 60_000, interval: 5 }).toBeGreaterThan(0);
  await server.stop("SIGKILL");

  server = await serve([], { data });
  await expect.poll(() => client().revision(revision), { timeout: 180_000 }).toMatchObject({ planned: true });
  expect(await reached()).toBe(DEVICES / 2);
});
