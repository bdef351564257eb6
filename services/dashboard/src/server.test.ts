import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { withDashboard } from "./server.ts";

const parent = mkdtempSync(join(tmpdir(), "muster-dashboard-"));
const folder = join(parent, "dashboard");
mkdirSync(join(folder, "assets"), { recursive: true });
writeFileSync(join(folder, "index.html"), "the page");
writeFileSync(join(folder, "assets/app-a1_B.js"), "the script");
writeFileSync(join(parent, "outside.js"), "not for browsers");
afterAll(() => rmSync(parent, { recursive: true }));

const api = async () => new Response("the API", { status: 404 });
const served = withDashboard(api, folder);
const BROWSER = { headers: { accept: "text/html,*/*;q=0.8" } };

const ask = (path, init?) => served(new Request(`http://localhost${path}`, init));
const textOf = async (path, init?) => (await ask(path, init)).text();

test("a browser gets the page at any depth, and must ask for it again each time", async () => {
  for (const path of ["/", "/devices", "/devices/a.json?tab=logs", "/v1x"]) {
    expect(await textOf(path, BROWSER)).toBe("the page");
  }
  const { headers } = await ask("/");
  expect(headers.get("cache-control")).toBe("no-cache");
  expect(headers.get("content-security-policy")).toMatch(/^default-src 'none'.*frame-ancestors 'none'/);
  expect(headers.get("content-security-policy")).not.toContain("unsafe");
});

test("the API keeps its routes, its errors and every write", async () => {
  for (const path of ["/v1", "/v1/devices", "/openapi.json"])
    expect(await textOf(path, BROWSER)).toBe("the API");
  expect(await textOf("/devices")).toBe("the API");
  expect(await textOf("/", { ...BROWSER, method: "POST" })).toBe("the API");
  expect(await textOf("/assets/gone.js", BROWSER)).toBe("the API");
});

test("an asset is kept for ever, and is compressed for whoever takes that", async () => {
  const taking = (encodings) => ask("/assets/app-a1_B.js", { headers: { "accept-encoding": encodings } });

  const zipped = await taking("br, gzip;q=0.5");
  expect(gunzipSync(await zipped.arrayBuffer()).toString()).toBe("the script");
  expect(Object.fromEntries(zipped.headers)).toMatchObject({
    "content-encoding": "gzip",
    "content-type": "text/javascript; charset=utf-8",
    "cache-control": expect.stringContaining("immutable"),
  });
  for (const encodings of ["identity", "gzip;q=0"])
    expect(await (await taking(encodings)).text()).toBe("the script");
});

test("HEAD gives the length and no body", async () => {
  const response = await ask("/", { method: "HEAD" });
  expect([response.body, response.headers.get("content-length")]).toEqual([null, "8"]);
});

test.each([
  "/assets/../../outside.js",
  "/assets/..%2f..%2foutside.js",
  "/assets/..%5c..%5coutside.js",
  "/assets/app-a1_B.js/x.js",
  "/assets/%00.js",
  `/assets/${"a".repeat(300)}.js`,
])("no file is read for %s", async (path) => {
  expect(await textOf(path)).toBe("the API");
});

test("without a build, the API still answers", async () => {
  const response = await withDashboard(api, join(parent, "none"))(new Request("http://localhost/"));
  expect(await response.text()).toBe("the API");
});
