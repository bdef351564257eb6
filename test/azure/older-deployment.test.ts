import { expect, onTestFinished, test } from "vitest";
import { appScenario } from "./scenario.ts";
import { startBackend, startServe } from "./support/backend.ts";

const QUEUES = ["refresh", "plan", "apps", "commands", "policy", "mdm", "results", "fanout", "dryrun"];

test("resources deployed with nothing for device logs still run the app scenario", async () => {
  const backend = await startBackend({ queues: QUEUES, integrations: null });
  onTestFinished(() => backend.close());
  await backend.cosmos.deleteContainer("logs");

  const server = startServe({ ...backend.env, MUSTER_UPLOADS: "" });
  onTestFinished(async () => void (await server.stop("SIGKILL")));
  await appScenario(backend, (await server.ready()).api);

  const { stderr } = await server.stop("SIGTERM");
  expect(stderr).toContain("deploy infra/, which creates it");
});
