import { createClient } from "@muster/client";
import { apiTokens, auditLog, recordAudit } from "@muster/fleet";
import { expect, test, vi } from "vitest";
import { RefusalLimit } from "../../services/api/src/audit.ts";
import { DESCRIBED_ACTIONS } from "../../services/api/src/audit-summaries.ts";
import { startFleet } from "./fleet.ts";

// Written out, and not read from the routes, so that a new route or a changed role has to be decided twice.
const LEAST_ROLE = {
  viewer: `
    GET me, GET audit, GET ca, GET authorities, GET summary, GET summary/history, GET failures,
    GET devices, GET devices.csv, GET devices/{id}, GET devices/{id}/explanation, GET jobs, GET jobs/{id},
    GET logs, GET logs/{id}, GET profiles, GET profiles/{name}, GET profiles/{name}/history,
    GET profiles/{name}/history/{revision}, GET profiles/{name}/diff, GET revisions/{revision}, GET plans/{id},
    GET rollouts, GET rollouts/{profile}, GET events, GET timeline, POST queries, GET dead-letters,
    GET parked-events, GET catalog, GET catalog/compiled, GET catalog/nodes, GET catalog/node`,
  operator: `
    GET devices/{id}/twin, PATCH devices/{id}/twin, POST devices/{id}/commands, POST devices/{id}/reenrollment,
    GET logs/{id}/content, DELETE logs/{id}, POST uploads, POST files, PUT contents/{sha256}, POST apply,
    POST plans, DELETE profiles/{name}, POST rollouts/{profile}/pause, POST rollouts/{profile}/resume,
    POST rollouts/{profile}/promote, POST rollouts/{profile}/rollback, GET enrollment-tokens,
    POST dead-letters/{queue}/{id}/replay, DELETE dead-letters/{queue}/{id}`,
  admin: `
    POST devices, DELETE devices/{id}, GET devices/{id}/credentials, POST import, POST enrollment-tokens,
    DELETE enrollment-tokens/{id}, POST authorities, PUT secrets/{name}, POST catalog, GET tokens, POST tokens,
    DELETE tokens/{id}, GET webhooks, POST webhooks, GET webhooks/{id}, PATCH webhooks/{id},
    DELETE webhooks/{id}, POST webhooks/{id}/secret, POST snapshots, DELETE snapshots/{id}`,
};
const ROLES = Object.keys(LEAST_ROLE);
const TABLE = Object.values(LEAST_ROLE).flatMap((routes, least) =>
  routes.split(",").map((route) => ({ route: route.trim(), least })),
);
const AUDITED_READS = ["GET devices/{id}/twin", "GET devices/{id}/credentials", "GET logs/{id}/content"];

async function startRig() {
  const fleet = await startFleet();
  const { client, origin } = fleet;

  return {
    ...fleet,
    async as(name, role, expiresInSeconds?) {
      const made = await client.createToken({ name, role, expiresInSeconds });
      return { ...made, client: createClient({ url: origin, token: made.token }) };
    },
    async statusOf(route, token, body?) {
      const [method, path] = route.split(" ");
      const url = `${origin}/v1/${path.replaceAll(/\{\w+\}/g, "x")}${path === "events" ? "?follow=false" : ""}`;
      const response = await fetch(url, {
        method,
        body,
        headers: token ? { Authorization: `Bearer ${token}` } : {},
      });
      await response.arrayBuffer();
      return response.status;
    },
    entries: async (filter) => (await client.audit({ ...filter, limit: 1000 })).items,
    async operations() {
      const { paths } = await (await fetch(`${origin}/openapi.json`)).json();
      return Object.entries(paths).flatMap(([path, methods]) =>
        Object.entries(methods).map(([method, { operationId }]) => ({
          route: `${method.toUpperCase()} ${path.replace("/v1/", "")}`,
          operationId,
        })),
      );
    },
  };
}

test("every route admits exactly its roles, and nobody without a live token", async () => {
  const rig = await startRig();
  const operations = await rig.operations();
  expect(operations.map(({ route }) => route).sort()).toEqual(TABLE.map(({ route }) => route).sort());
  expect(operations.map(({ operationId }) => operationId)).toEqual(expect.arrayContaining(DESCRIBED_ACTIONS));

  const holders = await Promise.all(ROLES.map((role) => rig.as(`the-${role}`, role)));
  const revoked = await rig.as("gone", "admin");
  await rig.client.revokeToken(revoked.id);
  const tokens = [undefined, revoked.token, ...holders.map(({ token }) => token)];

  for (const { route, least } of TABLE) {
    const statuses = await Promise.all(tokens.map((token) => rig.statusOf(route, token)));
    const seen = statuses.map((status) =>
      status === 401 || status === 403 || status >= 500 ? status : "admitted",
    );
    expect(seen, route).toEqual([401, 401, ...ROLES.map((_, rank) => (rank < least ? 403 : "admitted"))]);
  }
});

test("every change and every read of a secret is on record, and no other call", async () => {
  const rig = await startRig();
  for (const { route, operationId } of await rig.operations()) {
    const { token, id } = await rig.as(`for-${operationId}`, "admin");
    const status = await rig.statusOf(route, token);

    const audited = route.startsWith("GET") ? AUDITED_READS.includes(route) : route !== "POST queries";
    expect(await rig.entries({ who: `for-${operationId}` }), route).toMatchObject(
      audited ? [{ action: operationId, status, tokenId: id }] : [],
    );
  }
});

test("a token is stored only as a hash, and works until it expires or is revoked", async () => {
  const rig = await startRig();
  const brief = await rig.as("brief", "viewer", 3600);
  const ci = await rig.as("ci", "operator");
  expect(await ci.client.me()).toEqual({ name: "ci", role: "operator", expiresAt: ci.expiresAt });
  expect(await rig.statusOf("GET me", `${ci.token.slice(0, -43)}${"A".repeat(43)}`)).toBe(401);
  await expect(rig.as("Muster", "admin")).rejects.toThrow("audit log's names");

  const { value, etag } = await rig.store.get(apiTokens, brief.id);
  expect(JSON.stringify(value)).not.toContain(brief.token.slice(-43));
  await rig.store.put(apiTokens, brief.id, { ...value, expiresAt: Date.now() }, etag);
  await rig.client.revokeToken(ci.id);

  await expect(brief.client.me()).rejects.toThrow("the token has expired");
  await expect(ci.client.me()).rejects.toThrow("the token has been revoked");
  const { items } = await rig.client.tokens();
  expect(Object.fromEntries(items.map(({ name, state }) => [name, state]))).toEqual({
    ci: "revoked",
    brief: "expired",
  });
});

test("an entry says who changed what, and holds no secret", async () => {
  const rig = await startRig();
  const { client, token } = await rig.as("ada", "admin");
  await client.addDevice({ id: "k1", tags: { role: "kiosk" } });
  await client.patchTwin("k1", {
    tags: { role: null },
    properties: { desired: { wifi: { key: "hunter2" } } },
  });
  await client.apply({ profiles: (await rig.load([{ name: "kiosks" }])).profiles });
  await client.setSecret("wifi", "hunter2");
  const enrollment = await client.createEnrollmentToken({});
  await expect(client.revokeEnrollmentToken(enrollment.token)).rejects.toThrow();
  await expect(client.revokeToken(token)).rejects.toThrow();
  expect(await rig.statusOf("PATCH devices/k1/twin", token, '{"a": hunter2}')).toBe(400);

  expect(await rig.entries({ who: "ada", subject: "devices/k1" })).toMatchObject([
    { outcome: "refused", status: 400 },
    { outcome: "done", role: "admin", summary: "Patch the twin: tags.role removed, desired.wifi.key" },
    { outcome: "done", status: 201, summary: "Register a twin device: tags.role=kiosk" },
  ]);
  expect(await rig.entries({ action: "apply" })).toMatchObject([
    {
      who: "ada",
      subjects: ["profiles/kiosks"],
      summary: expect.stringMatching(/^Apply revision 1: kiosks \w+$/),
    },
  ]);
  const all = JSON.stringify(await rig.entries({})).toLowerCase();
  for (const secret of ["hunter2", token, enrollment.token]) expect(all).not.toContain(secret.toLowerCase());
});

test("nothing changes unless its entry is stored, and a lost outcome leaves the entry", async () => {
  const rig = await startRig();
  const put = rig.store.put.bind(rig.store);
  const failing = (outcome) => async (collection, id, value, etag) => {
    if (collection === auditLog && value.outcome === outcome) throw new Error("the disk is full");
    return put(collection, id, value, etag);
  };

  const spy = vi.spyOn(rig.store, "put").mockImplementation(failing("unknown"));
  await expect(rig.client.addDevice({ id: "never" })).rejects.toThrow("failed on the server");
  spy.mockImplementation(failing("done"));
  await rig.client.addDevice({ id: "added" });

  expect((await rig.client.devices()).items).toMatchObject([{ id: "added" }]);
  expect(await rig.entries({})).toMatchObject([{ subjects: ["devices/added"], outcome: "unknown" }]);
});

test("refusals are recorded up to a limit for each caller, and strangers not at all", async () => {
  const rig = await startRig();
  const [noisy, quiet] = [await rig.as("noisy", "viewer"), await rig.as("quiet", "viewer")];
  for (const token of [...Array(RefusalLimit.entries + 5).fill(noisy.token), quiet.token, "stranger"])
    await rig.statusOf("DELETE devices/k1", token);

  const entries = await rig.entries({ action: "deleteDevice" });
  expect(entries.map(({ who }) => who)).toEqual(["quiet", ...Array(RefusalLimit.entries).fill("noisy")]);
  expect(entries[1]).toMatchObject({ status: 403, summary: expect.stringContaining("further refusals") });
});

test("what Muster records twice is in the log once", async () => {
  const rig = await startRig();
  const time = new Date().toISOString();
  const entry = {
    id: "halt Büro 2",
    time,
    who: "muster",
    action: "halt",
    subjects: [],
    summary: "",
    outcome: "done",
  };
  await Promise.all([recordAudit(rig.store, entry), recordAudit(rig.store, entry)]);
  expect(await rig.entries({})).toEqual([entry]);
});
