import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readLogRetention } from "@muster/sweep";
import { describe, expect, test } from "vitest";
import { bicep, INFRA, parameterFiles } from "../../scripts/check-infra-compiler.ts";
import { ROLE_NEEDS } from "../../shared/azure/src/roles.ts";
import { APP_ROLES, portCalls, ROUTE_SOURCES } from "./code-needs.ts";
import { appOf, EXISTING_HUB, hubIdIn, ofType, predict, TENANT } from "./deployment.ts";
import { problemsOf } from "./problems.ts";

const PRINCIPALS = "22222222-2222-4222-8222-222222222222, 33333333-3333-4333-8333-333333333333,";

test.each(parameterFiles())("%s deploys what the code uses", async (file) => {
  const deployment = await predict(file);

  expect(problemsOf(deployment)).toEqual([]);
  expect(appOf(deployment, "api").env.MUSTER_ENTRA_TENANT_ID).toBe(TENANT);

  const [cosmos] = ofType(deployment, "DocumentDB/databaseAccounts");
  const scaled = ofType(deployment, "DocumentDB/databaseAccounts/sqlDatabases/containers").map(
    ({ properties }) => properties.options.autoscaleSettings?.maxThroughput >= 1000,
  );
  const large = file.startsWith("large");
  expect(cosmos.properties.capabilities).toEqual(large ? [] : [{ name: "EnableServerless" }]);
  expect(new Set(scaled)).toEqual(new Set([large]));
});

test("azd's values choose the size, the tenant, who is alerted, who may serve and how long logs stay", async () => {
  const tenant = "44444444-4444-4444-8444-444444444444";
  const deployment = await predict("main.bicepparam", {
    MUSTER_SIZE: " Large",
    MUSTER_ENTRA_TENANT_ID: tenant,
    MUSTER_ALERT_EMAIL: "fleet@example.com",
    MUSTER_SERVE_PRINCIPALS: PRINCIPALS,
    MUSTER_LOG_RETENTION_DAYS: "90",
  });

  expect(problemsOf(deployment)).toEqual([]);
  expect(appOf(deployment, "api").env).toMatchObject({
    MUSTER_ENTRA_TENANT_ID: tenant,
    MUSTER_IOT_HUB_TIER: "S3",
  });
  expect(readLogRetention(appOf(deployment, "workers").env)).toBe(90 * 86_400_000);

  const [group] = ofType(deployment, "Insights/actionGroups");
  expect(group.properties.emailReceivers).toMatchObject([{ emailAddress: "fleet@example.com" }]);
  for (const { properties } of ofType(deployment, "Insights/metricAlerts")) {
    expect(properties.actions).toEqual([{ actionGroupId: group.id }]);
  }
  expect(ofType(deployment, "Insights/scheduledQueryRules")).toMatchObject([
    { properties: { actions: { actionGroups: [group.id] } } },
  ]);
});

describe("an existing hub", () => {
  test("is only read, and the apps are paced to its own tier", async () => {
    const deployment = await predict("main.bicepparam", {
      MUSTER_EXISTING_HUB_ID: EXISTING_HUB.id,
      MUSTER_SERVE_PRINCIPALS: PRINCIPALS,
    });

    expect(problemsOf(deployment)).toEqual([]);
    expect(ofType(deployment, "Devices/IotHubs")).toEqual([]);
    expect(appOf(deployment, "workers").env).toMatchObject({
      MUSTER_IOT_HUB_TIER: "S2",
      MUSTER_IOT_HUB_UNITS: "7",
    });
  });

  test.each([
    ["in Muster's own group", hubIdIn("Muster"), /another resource group/],
    ["given by name alone", "plant", /must be the resource id/],
  ])("is refused when %s", async (_, id, message) => {
    await expect(predict("main.bicepparam", { MUSTER_EXISTING_HUB_ID: id })).rejects.toThrow(message);
  });
});

test("the hub waits for its identity's role, and the apps for theirs and for the hub", async () => {
  const { resources } = JSON.parse(
    await bicep(["build", join(INFRA, "main.bicep"), "--no-restore", "--stdout"]),
  );

  expect(resources.eventHubs.properties.template.resources.sender.type).toMatch(/roleAssignments$/);
  expect(resources.hub.dependsOn).toContain("eventHubs");
  expect(resources.appAccess.dependsOn).toEqual(expect.arrayContaining(["hub", "hostStorage", "uploads"]));
  expect(resources.uploads.dependsOn).toContain("vault");
  expect(resources.functionApps.dependsOn).toContain("appAccess");
});

describe("the list of roles", () => {
  const covered = (host) => ROLE_NEEDS[host].flatMap(({ calls }) => calls);

  test.each(["api", "workers"])("covers every port call that %s makes", (app) => {
    const made = portCalls(app);

    expect(made).toContain("hub.patchTwin");
    expect(made.filter((call) => !covered(app).includes(call))).toEqual([]);
    expect(made.filter((call) => !covered("serve").includes(call))).toEqual([]);
  });

  test.each([
    ["enrollment", []],
    ["gateway", ["packages.stat", "packages.read", "packages.readUrl", "uploads.write"]],
  ])("gives %s only the sending of messages, and %j", (app, storage) => {
    const given = covered(app).filter((call) => /^(hub\.|packages\.|uploads\.|queues\.consume)/.test(call));

    expect(portCalls(app).filter((call) => !["queues.send", ...storage].includes(call))).toEqual([]);
    expect(new Set(given)).toEqual(new Set(storage));
  });

  test.each(["api", "workers"])("has none for services that %s does not call", (app) => {
    // It is the host that consumes and reads secrets.
    const forServices = (call) => /^(hub|packages|uploads|queues)\.(?!consume)/.test(call);
    const made = portCalls(app);
    const idle = ROLE_NEEDS[app].filter(
      ({ calls }) => calls.every(forServices) && !calls.some((call) => made.includes(call)),
    );

    expect(idle).toEqual([]);
  });
});

test("ingest understands three route sources", () => {
  expect(ROUTE_SOURCES).toHaveLength(3);
});

test("the app registration has an app role for each of the API's roles, and a scope for the Azure CLI", () => {
  const read = (file) => JSON.parse(readFileSync(join(INFRA, file), "utf8"));
  const [scope] = read("app-scope.json").api.oauth2PermissionScopes;
  const [cli] = read("app-azure-cli.json").api.preAuthorizedApplications;

  expect(read("app-roles.json").map(({ value }) => value)).toEqual(APP_ROLES);
  expect(cli.delegatedPermissionIds).toEqual([scope.id]);
});
