import { DEFAULT_CERT_STORE } from "@muster/model";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import { afterAll, describe, expect, test } from "vitest";
import { serve } from "../support/cli.ts";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";
import { sha256 } from "../support/sdk-agent.ts";

const server = await serve();
afterAll(async () => expect((await server.stop()).stderr).not.toContain('"level":"error"'));

const document = await (await fetch(`${server.api}/openapi.json`)).json();
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({
    path,
    method: method.toUpperCase(),
    ...operation,
  })),
);
const ajv = new Ajv2020({ strict: false });
const until = (read) => expect.poll(read, { timeout: 20_000, interval: 20 });

/** Every response in this file is checked against what /openapi.json says of its route and status. */
async function call(method, path, body?, headers = {}) {
  const raw = typeof body === "string" || body instanceof Buffer || body instanceof ReadableStream;
  const response = await fetch(server.api + path, {
    method,
    headers: { Authorization: `Bearer ${server.token}`, ...headers },
    body: raw ? body : JSON.stringify(body),
    duplex: "half",
  });
  const { status } = response;
  const text = await response.text();
  const json = text ? JSON.parse(text) : undefined;
  const type = response.headers.get("Content-Type");

  const operation = operations.find(
    (it) => it.method === method && new RegExp(`^${it.path.replace(/\{\w+\}/g, "[^/?]+")}(\\?|$)`).test(path),
  );
  if (operation) expect(Object.keys(operation.responses), text.slice(0, 300)).toContain(String(status));
  if (status >= 400)
    expect({ type, status }).toEqual({ type: "application/problem+json", status: json.status });
  if (json) {
    const schema =
      status >= 400 ? document.components.schemas.Problem : operation.responses[status].content[type].schema;
    expect(ajv.validate(schema, json), ajv.errorsText()).toBe(true);
  }
  return { status, json, headers: response.headers };
}

const problem = (status, detail = "") => ({ status, json: { detail: expect.stringContaining(detail) } });
const get = async (path) => (await call("GET", path)).json;
const idsAt = async (path) => (await get(path)).items.map(({ id }) => id);
const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
const keys = (count, value) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, value]));

async function addDevice(id, tags?) {
  const { status, headers } = await call("POST", "/v1/devices", { id, tags });
  expect(status).toBe(201);
  return headers.get("Location");
}

async function pagesAt(path) {
  const pages = [await get(path)];
  while (pages.at(-1).next) pages.push(await get(`${path}&cursor=${pages.at(-1).next}`));
  return pages.map(({ items }) => items.map(({ id, name }) => id ?? name));
}

const refOf = (content, extension) => ({
  sha256: sha256(content),
  size: content.length,
  extension,
  name: `file.${extension}`,
});

async function upload(ref, body) {
  const { url } = (await call("POST", "/v1/uploads", ref)).json;
  const headers = { "x-ms-blob-type": "BlockBlob" };
  if (url) expect((await fetch(new URL(url, server.api), { method: "PUT", headers, body })).status).toBe(201);
  return call("POST", "/v1/files", ref);
}

const remove = (name) => ({ action: "remove", pkgFamilyName: familyOf(name) });
const profile = (name, apps = [], ids = []) => ({
  name,
  priority: 0,
  target: { kind: "devices", ids },
  apps,
});
const apply = (...profiles) => call("POST", "/v1/apply", { profiles });

async function install(name) {
  const content = await buildPackage({ name, version: "1.0.0.0" });
  const app = {
    action: "install",
    pkgFamilyName: familyOf(name),
    version: "1.0.0.0",
    package: refOf(content, "appx"),
    dependencies: [],
    certificate: refOf(TEST_CERTIFICATE, "cer"),
    certStore: DEFAULT_CERT_STORE,
  };
  await upload(app.certificate, TEST_CERTIFICATE);
  return { app, content };
}

describe("conventions", () => {
  test("/openapi.json is valid OpenAPI, and needs no token", async () => {
    expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  });

  test("every route refuses a missing or wrong token", async () => {
    expect(operations.length).toBeGreaterThan(20);
    for (const { method, path } of [...operations, { method: "GET", path: "/v1/nothing" }]) {
      for (const Authorization of ["", `Bearer ${server.token}x`, `Basic ${server.token}`]) {
        const response = await call(method, path.replace(/\{\w+\}/g, "x"), undefined, { Authorization });
        expect(response).toMatchObject(problem(401));
        expect(response.headers.get("WWW-Authenticate")).toBe("Bearer");
      }
    }
  });

  test.each(["nothing", "%", "%ff", "%00", "a%2Fb", "__proto__", "x".repeat(3000)])(
    "every route answers 404 for what is not there (%#)",
    async (name) => {
      // A PUT creates what is not there.
      const onExisting = operations.filter(({ method, path }) => path.includes("{") && method !== "PUT");
      for (const { method, path, requestBody } of onExisting) {
        const body = requestBody?.required ? (method === "PATCH" ? {} : { type: "sync" }) : undefined;
        const filled = path.replace("{queue}", "apps").replace(/\{\w+\}/g, name);
        expect(await call(method, filled, body), `${method} ${path}`).toMatchObject(problem(404));
      }
    },
  );

  test("an unknown route or method is a problem document too", async () => {
    expect(await call("GET", "/v1/device")).toMatchObject(problem(404, "/openapi.json"));
    const response = await call("PUT", "/v1/devices/one/twin", {});
    expect(response).toMatchObject(problem(405));
    expect(response.headers.get("Allow")).toBe("GET, PATCH");
  });

  test("every list pages, and refuses a bad limit, cursor or filter", async () => {
    // A search needs a catalog, and has its own tests.
    const takes = ({ parameters }, wanted) => parameters.some(({ name }) => name === wanted);
    const lists = operations.filter((operation) => takes(operation, "cursor") && !takes(operation, "search"));
    expect(lists.map(({ path }) => path)).toEqual(
      expect.arrayContaining(["/v1/devices", "/v1/jobs", "/v1/profiles"]),
    );

    for (const { path } of lists.filter((list) => !list.path.includes("{"))) {
      expect((await call("GET", `${path}?limit=1&cursor=`)).status).toBe(200);
      for (const query of [
        "limit=0",
        "limit=1001",
        "limit=x",
        "limit=1&limit=2",
        "cursor=*",
        "stat=failed",
      ]) {
        expect(await call("GET", `${path}?${query}`)).toMatchObject(problem(400, query.split("=")[0]));
      }
    }
  });

  test("every body is refused when it is malformed, with a short answer", async () => {
    const device = await addDevice("bodies");
    const bodies = ["", "{", "null", "[]", Buffer.from([0x22, 0xff, 0x22]), nested(50_000), keys(10_000, 1)];

    // A bad query gets a typed error as its reply.
    const takers = operations.filter(({ path, requestBody }) => requestBody && path !== "/v1/queries");
    for (const { method, path, requestBody } of takers) {
      for (const body of bodies.filter((each) => each !== "" || requestBody.required)) {
        const response = await call(method, path.replace("/v1/devices/{id}", device), body);
        expect(response, `${method} ${path}`).toMatchObject(problem(400));
        expect(JSON.stringify(response.json).length).toBeLessThan(10_000);
      }
    }
  });

  test("a body past the limit is refused, whether or not it states its length", async () => {
    const body = Buffer.alloc(8 * 1024 * 1024 + 1, " ");
    expect(await call("POST", "/v1/apply", body)).toMatchObject(problem(413, "8388608"));
    expect(await call("POST", "/v1/apply", new Blob([body]).stream())).toMatchObject(problem(413, "8388608"));
  });

  test.each([
    ["utf-8", (text) => Buffer.from(text)],
    ["utf-16le", (text) => Buffer.from(text, "utf16le")],
    ["utf-16be", (text) => Buffer.from(text, "utf16le").swap16()],
  ])("a body in %s with a byte-order mark reads the same", async (id, encode) => {
    await call("POST", "/v1/devices", encode(`\ufeff{"id":"${id}",\r\n"tags":{"city":"Zürich 🏔"}}`));
    expect((await get(`/v1/devices/${id}`)).tags).toEqual({ city: "Zürich 🏔" });
  });
});

describe("devices", () => {
  test.each(["plain", "a#b?c%d+'", "%41", "%2F", "...", "__proto__", "x".repeat(128)])(
    "the device %s is made, read, patched, commanded and deleted",
    async (id) => {
      const path = `/v1/devices/${encodeURIComponent(id)}`;
      const created = await call("POST", "/v1/devices", { id, tags: { a: 1 } });
      expect(created.json).toEqual({ id, connectionString: expect.stringContaining(`;DeviceId=${id};`) });
      expect(created.headers.get("Location")).toBe(path);
      expect(await call("POST", "/v1/devices", { id })).toMatchObject(problem(409));
      expect(await get(`${path}/credentials`)).toEqual(created.json);

      expect((await call("PATCH", `${path}/twin`, { tags: { b: 2 } })).json.deviceId).toBe(id);
      expect(await get(path)).toMatchObject({ id, channel: "twin", tags: { a: 1, b: 2 }, items: [] });
      const job = (await call("POST", `${path}/commands`, { type: "updateDmApp" })).json;
      expect(await idsAt(`/v1/jobs?device=${encodeURIComponent(id)}`)).toEqual([job.id]);

      expect((await call("DELETE", path)).status).toBe(204);
      expect(await call("GET", path)).toMatchObject(problem(404));
      expect(await idsAt("/v1/devices?limit=1000")).not.toContain(id);
      await until(() => get(`/v1/jobs/${job.id}`)).toMatchObject({ status: { state: "failed" } });
    },
  );

  test("a bad id or bad tags make no device", async () => {
    for (const id of ["", "..", "a b", "a/b", "a;b", "é", "a\n", "x".repeat(129), 7]) {
      expect(await call("POST", "/v1/devices", { id })).toMatchObject(problem(400, "id: "));
    }
    for (const tags of ['{"a.b":1}', "[]", nested(20_000), JSON.stringify(keys(3, "x".repeat(3000)))]) {
      expect(await call("POST", "/v1/devices", `{"id":"bad","tags":${tags}}`)).toMatchObject(
        problem(400, "tags"),
      );
    }
    expect(await call("GET", "/v1/devices/bad")).toMatchObject(problem(404));
  });

  test("lists filter and page, and the summary agrees with them", async () => {
    for (const n of [1, 2, 3, 4, 5]) await addDevice(`p${n}`, { set: "a=b", place: { odd: n % 2 === 1 } });
    await apply(profile("paged", [remove("Acme.Old")], ["p2", "p3"]));
    const set = "/v1/devices?tag=set=a=b";

    await until(() => idsAt(`${set}&state=compliant`)).toEqual(["p1", "p4", "p5"]);
    expect(await idsAt(`${set}&state=pending&channel=twin`)).toEqual(["p2", "p3"]);
    expect(await idsAt(`${set}&tag=place.odd=true&profile=paged`)).toEqual(["p3"]);
    expect(await idsAt(`${set}&channel=mdm`)).toEqual([]);
    expect(await pagesAt(`${set}&state=&channel=&limit=2`)).toEqual([["p1", "p2"], ["p3", "p4"], ["p5"]]);
    expect(await pagesAt(`${set}&limit=5`)).toHaveLength(1);
    expect(await call("GET", "/v1/devices?state=broken")).toMatchObject(problem(400, "compliant"));

    const devices = (await idsAt("/v1/devices")).length;
    expect(await get("/v1/summary")).toMatchObject({
      devices,
      states: { pending: 2, compliant: devices - 2 },
    });
    expect((await get("/v1/ca")).pem).toContain("BEGIN CERTIFICATE");
  });

  test("commands become jobs, which page newest first, expire, and are bounded", async () => {
    const commands = `${await addDevice("away")}/commands`;
    const send = (body = {}) => call("POST", commands, { type: "updateDmApp", ...body });
    expect(await send({ type: "explode" })).toMatchObject(problem(400, "startApp"));
    expect(await send({ type: "reboot" })).toMatchObject(problem(422, "twin channel"));
    expect(await send({ type: "startApp" })).toMatchObject(problem(400, "pkgFamilyName"));

    const brief = await send({ expiresInSeconds: 1 });
    expect(brief).toMatchObject({ status: 202, json: { deviceId: "away", status: { state: "pending" } } });
    expect((await get(brief.headers.get("Location"))).id).toBe(brief.json.id);
    await until(() => idsAt("/v1/jobs?device=away&state=failed")).toEqual([brief.json.id]);

    const ids = [brief.json.id];
    for (let i = 0; i < 20; i++) ids.push((await send()).json.id);
    expect(await send()).toMatchObject(problem(409, "20 commands"));
    expect((await pagesAt("/v1/jobs?device=away&limit=8")).flat()).toEqual(ids.sort().reverse());
  });
});

describe("twins", () => {
  const desired = (values) => ({ properties: { desired: values } });

  test("objects merge, null deletes, and anything else replaces", async () => {
    const path = `${await addDevice("merged", { keep: 1, drop: 1 })}/twin`;
    const first = await call("PATCH", path, desired({ a: { b: 1, c: 2 }, list: [1, 2], text: "x" }));

    const patch = {
      tags: { drop: null },
      ...desired({ a: { b: null, d: 3 }, list: [3], text: { y: null } }),
    };
    const { json } = await call("PATCH", path, patch);

    expect(json.tags).toEqual({ keep: 1 });
    expect(json.properties.desired).toEqual({
      a: { c: 2, d: 3 },
      list: [3],
      text: {},
      $version: first.json.properties.desired.$version + 1,
      $metadata: expect.anything(),
    });
    expect(await get(path)).toEqual(json);
    expect((await call("PATCH", path, json)).json.properties.desired.a).toEqual({ c: 2, d: 3 });
  });

  test("If-Match lets one of two writers through", async () => {
    const path = `${await addDevice("matched")}/twin`;
    const write = async (etag) =>
      (await call("PATCH", path, { tags: { a: 1 } }, { "If-Match": etag })).status;
    const etag = (await call("GET", path)).headers.get("ETag");

    expect((await Promise.all([write(etag), write(etag)])).sort()).toEqual([200, 412]);
    expect(await write((await get(path)).etag)).toBe(200);
    expect(await write(`W/"${(await get(path)).etag}"`)).toBe(200);
    expect(await write("*")).toBe(200);
    expect(await write("")).toBe(412);
  });

  test("a patch that breaks a rule is refused whole, with the place", async () => {
    const path = `${await addDevice("ruled")}/twin`;
    const before = await get(path);

    for (const [patch, status, detail] of [
      [desired({ windows: { apps: { "a.b": {} } } }), 400, "properties.desired.windows.apps"],
      [desired({ text: "x".repeat(4097) }), 400, "properties.desired.text"],
      [desired(keys(9, "x".repeat(4000))), 400, "32768"],
      [desired(keys(50_000, null)), 413, "larger than"],
      [{ tags: keys(3, "x".repeat(4000)) }, 400, "8192"],
      [{ properties: { reported: { a: 1 } } }, 400, "only the device"],
      [{ desired: { a: 1 } }, 400, "properties.desired"],
      ['{"tags":{"a":1e999}}', 400, "tags.a"],
      [`{"properties":{"desired":${nested(20_000)}}}`, 400, "deeper"],
      [
        `{"properties":{"desired":{"windows":{"externalStorage":{"connectionString":"a=b","a":${nested(20_000)}}}}}}`,
        400,
        "deeper",
      ],
    ]) {
      const body = typeof patch === "string" ? patch : { tags: { fine: true }, ...patch };
      expect(await call("PATCH", path, body)).toMatchObject(problem(status, detail));
    }
    expect(await get(path)).toEqual(before);
  });

  test("__proto__ and constructor are keys like any other", async () => {
    const path = await addDevice("keys");
    const values = '{"__proto__":{"admin":true},"constructor":{"prototype":{"x":1}}}';

    await call("PATCH", `${path}/twin`, `{"tags":${values},"properties":{"desired":{"a":${values}}}}`);

    expect(JSON.stringify((await get(`${path}/twin`)).properties.desired.a)).toBe(values);
    expect(JSON.stringify((await get(path)).tags)).toBe(values);
    expect(await idsAt("/v1/devices?tag=__proto__.admin=true")).toEqual(["keys"]);
    expect((await get(await addDevice("other-keys"))).tags).toEqual({});
  });
});

describe("files and profiles", () => {
  test("a file counts only when its content has the stated hash, size and kind", async () => {
    const { app, content } = await install("Acme.Checked");
    const other = await buildPackage({ name: "Acme.Checked", version: "6.0.0.0" });
    expect(await call("POST", "/v1/files", app.package)).toMatchObject(problem(422, "not been uploaded"));

    expect(await upload(app.package, other)).toMatchObject(problem(422, sha256(other)));
    expect(await call("POST", "/v1/files", app.package)).toMatchObject(problem(422, "not been uploaded"));
    expect(await upload(app.package, content.subarray(1))).toMatchObject(problem(422, "bytes in storage"));
    expect(await apply(profile("checked", [app]))).toMatchObject(problem(422, "upload it first"));
    expect(await upload(refOf("text", "appx"), "text")).toMatchObject(problem(422, "not an app package"));
    expect(await upload(refOf("text", "cer"), "text")).toMatchObject(problem(422, "not an X.509"));

    expect((await upload(app.package, content)).json).toMatchObject({
      source: `packages/${sha256(content)}.appx`,
      package: { pkgFamilyName: app.pkgFamilyName, version: "1.0.0.0" },
    });
    expect((await call("POST", "/v1/uploads", app.package)).json).toEqual({ url: null });
    expect(await upload({ ...app.package, size: 1 }, "")).toMatchObject(problem(422, "bytes in storage"));
    expect((await apply(profile("checked", [app]))).status).toBe(200);
  });

  test("a plan changes nothing; an apply and a delete each make a revision", async () => {
    await addDevice("planned");
    const { app, content } = await install("Acme.Planned");
    const kiosks = profile("Kiosks Süd", [app], ["planned"]);
    const path = `/v1/profiles/${encodeURIComponent(kiosks.name)}`;

    const started = await call("POST", "/v1/plans", { profiles: [kiosks] });
    await until(() => get(started.headers.get("Location"))).toMatchObject({
      state: "completed",
      lines: [{ action: "add", key: app.pkgFamilyName, devices: 1 }],
    });
    expect(await call("GET", path)).toMatchObject(problem(404));

    await upload(app.package, content);
    const { revision } = (await apply(kiosks)).json;
    await until(() => get(`/v1/revisions/${revision}`)).toEqual({ revision, planned: true });
    expect(await get(path)).toMatchObject({ profile: kiosks, devices: 1, states: { pending: 1 } });
    expect((await apply(kiosks)).json).toMatchObject({ revision, profiles: [{ change: "unchanged" }] });
    expect((await call("DELETE", path)).json).toMatchObject({ revision: revision + 1 });
  });

  test("an apply with one bad profile changes nothing, and its plan fails alike", async () => {
    const { app, content } = await install("Acme.Whole");
    await upload(app.package, content);
    await apply(profile("kept"));
    const inForce = async () => (await get("/v1/profiles")).items.map(({ name, hash }) => [name, hash]);
    const before = await inForce();

    for (const [bad, status, detail] of [
      [profile("bad", [{ ...app, version: "2.0.0.0" }]), 422, "profiles[1].apps[0]"],
      [profile("good"), 422, "two profiles"],
      [{ ...profile("bad"), priorty: 1 }, 400, "priorty"],
      [profile("bad", [], Array(10_001).fill("a")), 400, "10000"],
    ]) {
      for (const path of ["/v1/apply", "/v1/plans"]) {
        const body = { profiles: [profile("good", [app]), bad], prune: true };
        expect(await call("POST", path, body)).toMatchObject(problem(status, detail));
      }
    }
    expect(await inForce()).toEqual(before);
  });

  test("applies at the same time all take effect, each as its own revision", async () => {
    const names = Array.from({ length: 30 }, (_, i) => `race-${i + 10}`);

    const results = await Promise.all(names.map((name) => apply(profile(name))));

    expect(results.map(({ status }) => status)).toEqual(names.map(() => 200));
    expect(new Set(results.map(({ json }) => json.revision)).size).toBe(names.length);
    const listed = (await pagesAt("/v1/profiles?limit=7")).flat();
    expect(listed.filter((name) => name.startsWith("race-"))).toEqual(names);
  });
});
