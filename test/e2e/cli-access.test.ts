import { afterAll, expect, test } from "vitest";
import { muster, serve } from "../support/cli.ts";

const server = await serve();
afterAll(() => server.stop());

const run = (args, token = server.token) => muster(args, { env: { ...server.env, MUSTER_TOKEN: token } });
const tokenIn = (link) => link.replace(`${server.api}/#token=`, "");

async function identityOf(token) {
  return (await fetch(`${server.api}/v1/me`, { headers: { Authorization: `Bearer ${token}` } })).json();
}

test("a server whose output is piped prints a viewer's link, and `muster dashboard` an admin's", async () => {
  const { stdout, stderr } = server.output;
  expect(stdout + stderr).not.toContain(server.token);
  expect(await identityOf(tokenIn(JSON.parse(stdout).dashboard))).toMatchObject({ role: "viewer" });

  const { json } = await run(["dashboard", "--json"]);
  expect(await identityOf(tokenIn(json.url))).toEqual({
    name: "dashboard.admin",
    role: "admin",
    expiresAt: json.expiresAt,
  });
});

test("a named token is made, used and revoked, and the audit log says so", async () => {
  const { json: made } = await run(["api-tokens", "create", "ci", "--role", "operator", "--json"]);
  const [me, asServer] = await Promise.all([
    run(["whoami"], made.token),
    run(["serve", "--port", "0"], made.token),
  ]);
  expect(me.stdout).toContain("ci has the role operator");
  expect(asServer).toMatchObject({ code: 2, stderr: expect.stringContaining("named token") });

  await run(["api-tokens", "revoke", made.id]);
  const [list, audit] = await Promise.all([
    run(["api-tokens"]),
    run(["audit", "--subject", `tokens/${made.id}`]),
  ]);
  expect(list.stdout).toMatch(/ci\s+operator\s+revoked/);
  expect(audit.stdout).toMatch(/Revoke a named token\n.*Make an API token: name ci, role operator/);
});
