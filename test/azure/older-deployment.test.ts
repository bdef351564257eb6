import { expect, onTestFinished, test } from "vitest";
import { startBackend, startServe } from "./support/backend.ts";

// What the first release deployed, and what it did not.
const QUEUES = ["refresh", "plan", "apps", "commands", "policy", "mdm", "results", "fanout", "dryrun"];
const LATER_CONTAINERS = [
  "gates",
  "history",
  "logs",
  "apitokens",
  "auditlog",
  "events",
  "cursors",
  "webhooks",
  "insights",
];

test("on an earlier release's resources, muster serve stops and says to deploy the Bicep", async () => {
  const backend = await startBackend({ queues: QUEUES, integrations: null });
  onTestFinished(() => backend.close());
  for (const name of LATER_CONTAINERS) await backend.cosmos.deleteContainer(name);
  backend.cosmos.requests.length = 0;

  const server = startServe({ ...backend.env, MUSTER_UPLOADS: "" });
  onTestFinished(async () => void (await server.stop("SIGKILL")));
  const { code, json } = await server.ended;

  expect(code).toBe(1);
  expect(json.error.causes).toEqual([
    expect.stringMatching(/^MUSTER_COSMOS: .* container muster\/\w+ does not exist\. Deploy infra\//),
    expect.stringMatching(/^MUSTER_SERVICE_BUS: .* queue \w+ does not exist\. Deploy infra\//),
  ]);
  // The check of the hub records which hub the database belongs to.
  const writes = backend.cosmos.requests.filter(({ kind }) => kind === "write");
  expect(writes.filter(({ path }) => !path.includes("/bindings/"))).toEqual([]);
});
