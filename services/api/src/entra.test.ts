import { once } from "node:events";
import { createServer } from "node:http";
import { noTracer, silentLog } from "@muster/ports";
import { exportJWK, generateKeyPair, importJWK, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import { api } from "./app.ts";
import { ROLES } from "./auth.ts";
import { entraTokens } from "./entra.ts";
import { entraOrAdmin } from "./entra-or-admin.ts";

const TENANT = "aaaabbbb-0000-cccc-1111-dddd2222eeee";
const CLIENT = "00001111-aaaa-2222-bbbb-3333cccc4444";
const OTHER = "99999999-9999-9999-9999-999999999999";

async function signingKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair("RS256", { extractable: true });
  // Entra's keys name no algorithm.
  return { kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid, use: "sig" } };
}
const [first, second] = await Promise.all([signingKey("first"), signingKey("second")]);

const normal = () => ({ status: 200, body: JSON.stringify({ keys: [first.jwk] }), fetches: 0 });
let tenant = normal();
const server = createServer((request, response) => {
  tenant.fetches++;
  if (tenant.status === 0) return void request.socket.destroy();
  const found = request.url === `/${TENANT}/discovery/v2.0/keys`;
  response.writeHead(found ? tenant.status : 404).end(tenant.body);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const authority = `http://127.0.0.1:${server.address().port}`;
const entra = { tenantId: TENANT, audience: CLIENT, authority };

afterAll(() => void server.close().closeAllConnections());
afterEach(() => {
  tenant = normal();
  vi.useRealTimers();
});

const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;
const claimsWith = (claims) => ({
  iss: `${authority}/${TENANT}/v2.0`,
  aud: CLIENT,
  exp: inSeconds(3600),
  oid: "an-object-id",
  roles: ["Muster.Admin"],
  ...claims,
});
const token = (claims = {}, { kid, privateKey } = first, alg = "RS256") =>
  new SignJWT(claimsWith(claims)).setProtectedHeader({ alg, kid }).sign(privateKey);

/** With no ports behind it, a request that gets past its role ends as a 400, 404 or 500. */
function apiWith(authenticate) {
  const handle = api({ log: silentLog, tracer: noTracer }, { authenticate });
  return (method, path, bearer) =>
    handle(
      new Request(`http://localhost${path}`, { method, headers: { Authorization: `Bearer ${bearer}` } }),
    );
}

test.each([
  ["a version 2 token", {}],
  ["a version 1 token", { iss: `https://sts.windows.net/${TENANT}/`, aud: `api://${CLIENT}` }],
  ["a token from a clock that runs a little ahead", { nbf: inSeconds(30) }],
])("%s is accepted", async (_name, claims) => {
  expect(await entraTokens(entra)(await token(claims))).toEqual({ name: "an-object-id", role: "admin" });
});

test("the settings may be in upper case, with api:// and a trailing slash", async () => {
  const options = {
    tenantId: TENANT.toUpperCase(),
    audience: `api://${CLIENT.toUpperCase()}`,
    authority: `${authority}/`,
  };
  const caller = await entraTokens(options)(await token({ preferred_username: "operator@example.com" }));
  expect(caller).toEqual({ name: "operator@example.com", role: "admin" });
});

test.each([
  ["another tenant's", () => token({ iss: `${authority}/${OTHER}/v2.0` })],
  ["another tenant's, of version 1", () => token({ iss: `https://sts.windows.net/${OTHER}/` })],
  ["another API's", () => token({ aud: OTHER })],
  ["expired", () => token({ exp: inSeconds(-120) })],
  ["not valid yet", () => token({ nbf: inSeconds(600) })],
  ["without an expiry", () => token({ exp: undefined })],
  ["signed by an unknown key", () => token({}, second)],
  ["signed by another key than it names", () => token({}, { ...second, kid: first.kid })],
  ["unsigned", () => new UnsecuredJWT(claimsWith({})).encode()],
  ["signed with HS256", () => token({}, { ...first, privateKey: Buffer.from(first.jwk.n) }, "HS256")],
  [
    "signed with PS256",
    async () => {
      const privateKey = await importJWK(await exportJWK(first.privateKey), "PS256");
      return token({}, { ...first, privateKey }, "PS256");
    },
  ],
  ["no JWT", () => "a.b.c"],
])("a token that is %s gets 401", async (_name, make) => {
  expect((await apiWith(entraTokens(entra))("GET", "/v1/summary", await make())).status).toBe(401);
});

test.each([
  [["Muster.Viewer", "Muster.Admin", "Muster.Operator"], "admin"],
  [["Other.Admin", "Muster.Operator", "Muster.Viewer"], "operator"],
  [["Other.Admin"], undefined],
  ["Muster.Admin.Not", undefined],
  [undefined, undefined],
])("the roles %j give %s", async (roles, role) => {
  expect(await entraTokens(entra)(await token({ roles }))).toEqual({ name: "an-object-id", role });
});

test("every route admits exactly the roles that it documents", async () => {
  const call = apiWith(entraTokens(entra));
  const { paths } = await (await call("GET", "/openapi.json", "none")).json();
  const claims = [[], ["Muster.Viewer"], ["Muster.Operator"], ["Muster.Admin"]];
  const tokens = await Promise.all(claims.map((roles) => token({ roles })));

  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { description }]) => ({
      method: method.toUpperCase(),
      path: path.replaceAll(/\{\w+\}/g, "x"),
      needs: ROLES.findIndex((role) => description.includes(`the role ${role}`)),
    })),
  );
  expect(routes.length).toBeGreaterThan(20);

  for (const { method, path, needs } of routes) {
    const statuses = await Promise.all(tokens.map(async (it) => (await call(method, path, it)).status));
    const verdicts = statuses.map((status) => (status === 401 || status === 403 ? status : "admitted"));
    expect(verdicts, `${method} ${path}`).toEqual([0, 1, 2, 3].map((n) => (n > needs ? "admitted" : 403)));
    const reads = method === "GET" || path === "/v1/queries";
    if (!reads) expect(verdicts[1], `a viewer may not ${method} ${path}`).toBe(403);
  }
  expect(tenant.fetches).toBe(1);
});

test("a new signing key is picked up, and unknown keys cannot cause a fetch each", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const authenticate = entraTokens(entra);
  await authenticate(await token());
  tenant.body = JSON.stringify({ keys: [first.jwk, second.jwk] });

  expect(await authenticate(await token({}, second))).toBeUndefined();
  expect(tenant.fetches).toBe(1);

  vi.advanceTimersByTime(31_000);
  expect(await authenticate(await token({}, second))).toMatchObject({ role: "admin" });
});

test.each([
  ["drops the connection", { status: 0 }],
  ["answers 500", { status: 500 }],
  ["answers with a web page", { body: "<html>" }],
  ["answers with other JSON", { body: "{}" }],
])("when Entra %s, its callers get 503 until it is back, and admin tokens work", async (_name, fault) => {
  const call = apiWith(entraOrAdmin({ entra, token: "fixed", storedToken: async () => "stored" }));
  const status = async (bearer) => (await call("GET", "/v1/nothing", bearer)).status;
  Object.assign(tenant, fault);

  const response = await call("GET", "/v1/nothing", await token());
  expect([response.status, response.headers.get("Retry-After")]).toEqual([503, "5"]);
  expect([await status("fixed"), await status("stored"), await status("wrong")]).toEqual([404, 404, 401]);

  tenant = normal();
  expect(await status(await token())).toBe(404);
});

test("a secret store that is down or empty admits nobody of its own, and keeps nobody else out", async () => {
  const storedToken = vi.fn().mockRejectedValue(new Error("down"));
  const call = apiWith(entraOrAdmin({ entra, token: "fixed", storedToken }));
  const status = async (bearer) => (await call("GET", "/v1/nothing", bearer)).status;
  expect([await status("fixed"), await status(await token()), await status("stored")]).toEqual([
    404, 404, 503,
  ]);

  storedToken.mockResolvedValue(undefined);
  expect(await status("undefined")).toBe(401);
});
