import { HubError, MalformedReplyError, ThrottledError, TooLargeError } from "@muster/ports";
import { describe, expect, test } from "vitest";
import { hubRest, UnansweredError } from "../../shared/azure/src/iot-hub/rest.ts";
import { connectDevice, desire } from "../contracts/hub.contract.ts";
import { hubUnderTest } from "./servers/iot-hub-adapter.ts";
import { errorReply } from "./servers/iot-hub-replies.ts";

const CALL = { name: "reboot", payload: null, timeoutSeconds: 30 };

const failure = (call) =>
  call.then(
    () => expect.unreachable("the call succeeded"),
    (error) => error,
  );
const codeOf = async (call) => {
  const error = await failure(call);
  return error instanceof HubError ? error.code : error.name;
};
const connect = (server, id, onMethod) =>
  connectDevice({ connect: (...args) => server.hub.connect(...args) }, id, onMethod);

/** Registers a device as another client of the hub would. */
async function register(server, body) {
  const rest = hubRest({ kind: "string", connectionString: server.connectionString });
  await rest.send({ method: "PUT", path: `/devices/${body.deviceId}`, body });
  rest.close();
}

describe.each(["named", "numbered"] as const)("errors in the %s shape", (errorShape) => {
  test("become the port's errors", async () => {
    const { server, hub } = await hubUnderTest({ errorShape });
    await hub.createDevice("d");

    expect(await codeOf(hub.getTwin("none"))).toBe("deviceNotFound");
    expect(await codeOf(hub.invokeMethod("none", CALL))).toBe("deviceNotFound");
    expect(await codeOf(hub.invokeMethod("d", CALL))).toBe("offline");
    expect(await codeOf(hub.createDevice("d"))).toBe("deviceExists");
    expect(await codeOf(hub.patchTwin("d", { tags: { a: 1 } }, { etag: "old" }))).toBe("staleEtag");

    for (const [name, ofMethod, ofQuery] of [
      ["GatewayTimeout", "timeout", "Error"],
      ["DeviceConnectionClosedRemotely", "timeout", "Error"],
      ["ServerError", "timeout", "Error"],
      ["GenericBadGateway", "badResponse", "Error"],
      ["ServiceUnavailable", "Error", "Error"],
      ["PreconditionFailed", "Error", "Error"],
      ["ArgumentInvalid", "invalid", "invalid"],
      ["IotHubQuotaExceeded", "ThrottledError", "ThrottledError"],
    ] as const) {
      server.requests.length = 0;
      server.intercept(() => errorReply(name, errorShape));
      const codes = [await codeOf(hub.invokeMethod("d", CALL)), await codeOf(hub.listTwins(undefined, 5))];
      expect([name, ...codes, server.requests.length]).toEqual([name, ofMethod, ofQuery, 2]);
    }
  });

  test("tell of a hub in the Basic tier", async () => {
    const { hub } = await hubUnderTest({ tier: "B1", errorShape });
    await expect(hub.check()).rejects.toThrow("The Basic tier has no twins or methods");
  });
});

test("a method's answer that is not JSON is passed on as text, and kept out of the error's own", async () => {
  const { server, hub } = await hubUnderTest();
  const payload = '{"errorCode" : 1,"errorMessage" : "sig=secret",}';
  server.intercept(() => ({ status: 200, body: `{"status":0,"payload":${payload}}` }));

  const error = await failure(hub.invokeMethod("d", CALL));

  expect(error).toBeInstanceOf(MalformedReplyError);
  expect([error.code, error.reply()]).toEqual(["badResponse", { status: 0, payload }]);
  expect(error.message + JSON.stringify(error)).not.toContain("secret");
});

test("no other reply reads as a missing device, or passes the check", async () => {
  const { server, hub } = await hubUnderTest();
  for (const reply of [
    { status: 404 },
    { status: 404, body: "<html>DeviceNotFound</html>" },
    { status: 404, body: { Message: "ErrorCode:IotHubNotFound;DeviceNotFound" } },
    errorReply("IotHubFailingOver", "numbered"),
    { ...errorReply("DeviceNotFound", "named"), status: 500 },
    { status: 302, headers: { location: "/elsewhere" } },
    { status: 200, body: "<html>Sign in</html>" },
    { status: 200, body: {} },
  ]) {
    server.intercept(() => reply);
    const calls = [hub.getTwin("d"), hub.patchTwin("d", desire({})), hub.twinVersions(["d"]), hub.check()];
    for (const error of await Promise.all(calls.map(failure))) {
      expect(error).not.toBeInstanceOf(HubError);
      expect(error.message).toContain(server.hostName);
    }
  }
});

test.each([
  ["seconds", () => "20", 19_000, 30_000],
  ["a date", () => new Date(Date.now() + 600_000).toUTCString(), 500_000, 900_000],
  ["nothing", () => "", 100, 3000],
])("a 429 whose Retry-After holds %s says how long to wait", async (_, header, least, most) => {
  const { server, hub } = await hubUnderTest();
  const headers = header() ? { "retry-after": header() } : {};
  server.intercept(() => ({ ...errorReply("ThrottlingException", "numbered"), headers }));

  const error = await failure(hub.getTwin("d"));
  expect(error).toBeInstanceOf(ThrottledError);
  expect(error.retryAfterMs).toBeGreaterThanOrEqual(least * 0.5);
  expect(error.retryAfterMs).toBeLessThanOrEqual(most);
  await hub.check();
});

describe("access", () => {
  test("a refusal names the setting or the role, and no secret", async () => {
    const { server, another } = await hubUnderTest();
    const key = Buffer.alloc(32, 7).toString("base64");
    const connectionString = server.connectionString.replace(/SharedAccessKey=.*/, `SharedAccessKey=${key}`);
    const error = await failure(another({ kind: "string", connectionString }).check());
    expect(error.message).toContain("MUSTER_IOT_HUB needs a current key");
    expect(error.message).not.toContain(key);

    const service = another({ kind: "string", connectionString: server.serviceConnectionString });
    await expect(service.createDevice("d")).rejects.toThrow("RegistryWrite");

    const credential = server.credential(["IoT Hub Twin Contributor"]);
    const twinsOnly = another({ kind: "identity", endpoint: server.hostName, credential });
    await twinsOnly.check();
    await expect(twinsOnly.invokeMethod("d", CALL)).rejects.toThrow("role IoT Hub Data Contributor");
    await expect(twinsOnly.deleteDevice("d")).rejects.toThrow("role IoT Hub Registry Contributor");
  });

  test("a token and a connection are used again, and a token near its end is renewed", async () => {
    const { server, another } = await hubUnderTest();
    const [lasting, brief] = [server.credential(), server.credential(undefined, 60_000)];
    for (const credential of [lasting, brief]) {
      const hub = another({ kind: "identity", endpoint: server.hostName, credential });
      for (let n = 0; n < 3; n++) await hub.check();
    }
    expect([lasting.issued.length, server.counts.connections]).toEqual([1, 2]);
    expect(brief.issued.length).toBeGreaterThan(1);
  });

  test("a connection string that is not a hub's is refused at once", async () => {
    const { another } = await hubUnderTest();
    const open = (connectionString) => () => another({ kind: "string", connectionString });
    expect(open("HostName=localhost;DeviceId=d;SharedAccessKey=AAAA")).toThrow("SharedAccessKeyName");
    expect(open("HostName=localhost/x;SharedAccessKeyName=p;SharedAccessKey=AAAA")).toThrow("host name");
  });
});

describe("methods", () => {
  test("one whose answer is lost is not sent again, and may have run", async () => {
    const { server, hub } = await hubUnderTest();
    await hub.createDevice("d");
    let runs = 0;
    await connect(server, "d", async () => ({ status: 200, payload: ++runs }));

    server.intercept(() => "drop");
    expect([await codeOf(hub.invokeMethod("d", CALL)), runs]).toEqual(["timeout", 1]);
  });

  test("one that never left is an ordinary error", async () => {
    const { server, another } = await hubUnderTest();
    const credential = { getToken: () => Promise.reject(new Error("no identity")) };
    const tokenless = another({ kind: "identity", endpoint: server.hostName, credential });
    await expect(tokenless.invokeMethod("d", CALL)).rejects.toMatchObject({
      name: "Error",
      message: expect.stringContaining("was not called: no identity"),
    });

    // The certificate is for localhost.
    const connectionString = server.connectionString.replace("localhost", "127.0.0.1");
    await expect(another({ kind: "string", connectionString }).invokeMethod("d", CALL)).rejects.toMatchObject(
      {
        name: "Error",
        message: expect.stringContaining("could not be reached"),
      },
    );
  });

  test("a request that the hub sits on is given up", async () => {
    const { server, hub } = await hubUnderTest();
    await hub.createDevice("d");
    await connect(server, "d", () => new Promise(() => {}));

    const rest = hubRest({ kind: "string", connectionString: server.connectionString });
    const request = { method: "POST", path: "/twins/d/methods", body: { methodName: "m" }, timeoutMs: 100 };
    await expect(rest.send(request)).rejects.toThrow(UnansweredError);
    rest.close();
  });

  test("a disabled device is offline, not gone", async () => {
    const { server, hub } = await hubUnderTest();
    await register(server, { deviceId: "d", status: "disabled" });
    expect(await codeOf(hub.invokeMethod("d", CALL))).toBe("offline");
    expect((await hub.getTwin("d")).status).toBe("disabled");
  });

  test("a large reply keeps its characters, and a short timeout is raised to the hub's least", async () => {
    const { server, hub } = await hubUnderTest();
    await hub.createDevice("d");
    await connect(server, "d", async (_, payload) => ({ status: 200, payload }));
    const payload = "€".repeat(40_000);
    expect(await hub.invokeMethod("d", { ...CALL, payload, timeoutSeconds: 0.5 })).toEqual({
      status: 200,
      payload,
    });
  });
});

describe("the registry", () => {
  test("bad input reaches no hub", async () => {
    const { server, hub } = await hubUnderTest();
    const large = { a: "x".repeat(4000), b: "x".repeat(4000), c: "x".repeat(4000) };

    expect(await codeOf(hub.createDevice("a/b"))).toBe("invalid");
    expect(await codeOf(hub.createDevice("d", { "a.b": 1 }))).toBe("invalid");
    expect(await codeOf(hub.createDevice("d", large))).toBe("invalid");
    expect(await codeOf(hub.deleteDevice(".."))).toBe("deviceNotFound");
    expect(await codeOf(hub.patchTwin("d", { tags: {} }, { etag: 'a", "*' }))).toBe("staleEtag");
    expect(await codeOf(hub.listTwins("a\r\nb: c", 5))).toBe("invalid");
    expect(await codeOf(hub.invokeMethod("d", { ...CALL, name: "a/b" }))).toBe("invalid");
    await expect(hub.invokeMethod("d", { ...CALL, payload: "x".repeat(131_072) })).rejects.toThrow(
      TooLargeError,
    );
    expect(await hub.twinVersions([])).toEqual(new Map());
    expect(server.requests).toEqual([]);
  });

  test.each(["ServerError", "ThrottlingException"] as const)(
    "%s on a new device's tags removes it",
    async (name) => {
      const { server, hub } = await hubUnderTest();
      server.intercept(({ method }) => (method === "PATCH" ? errorReply(name, "named") : undefined));
      await expect(hub.createDevice("d", { a: 1 })).rejects.toThrow(name);
      expect(await server.hub.deviceKey("d")).toBeUndefined();
    },
  );

  test("a new device that cannot be removed either is owned up to", async () => {
    const { server, hub } = await hubUnderTest();
    server.intercept(({ method }) =>
      method === "PUT" ? undefined : errorReply("ThrottlingException", "named"),
    );
    await expect(hub.createDevice("d", { a: 1 })).rejects.toMatchObject({
      name: "Error",
      message: expect.stringContaining('"d" is in the hub, perhaps without its tags'),
    });
  });

  test("a device with a certificate has no connection string", async () => {
    const { server, hub } = await hubUnderTest();
    await register(server, { deviceId: "d", authentication: { type: "certificateAuthority" } });
    await expect(hub.connectionString("d")).rejects.toMatchObject({
      code: "invalid",
      message: expect.stringContaining("X.509"),
    });
  });
});

describe("queries", () => {
  test("a hundred long ids are split among queries, and one with a quotation mark is read", async () => {
    const { server, hub } = await hubUnderTest({ paging: { rows: 30, emptyPages: true } });
    const ids = [...Array.from({ length: 98 }, (_, n) => `${n}`.padEnd(128, "x")), "a','b"];
    await Promise.all([...ids, "a", "b"].map((id) => server.hub.createDevice(id)));
    await server.hub.patchTwin("a','b", { tags: { a: 1 } });

    expect(await hub.twinVersions([...ids, "gone'"])).toEqual(await server.hub.twinVersions(ids));
    expect(server.counts).toMatchObject({ queries: 8, reads: 2 });
  });

  test("a listed twin is the twin, and a row that lacks fields is read in full", async () => {
    const { server, hub } = await hubUnderTest();
    const { twin } = await hub.createDevice("d");
    expect(await hub.listTwins(undefined, 5)).toEqual({ twins: [twin], next: undefined });

    const body = [{ deviceId: "d" }, { deviceId: "gone" }];
    server.intercept(({ method }) => (method === "POST" ? { status: 200, body } : undefined));
    expect((await hub.listTwins(undefined, 5)).twins).toEqual([twin]);
    expect(await hub.twinVersions(["d", "gone"])).toEqual(new Map([["d", twin.version]]));
  });

  test("a query that is throttled halfway carries on from there", async () => {
    const { server, hub } = await hubUnderTest({ paging: { emptyPages: true } });
    const { twin } = await server.hub.createDevice("d");
    const busy = { ...errorReply("ThrottlingException", "named"), headers: { "retry-after": "0.1" } };
    server.intercept(() => (server.requests.length === 2 ? busy : undefined));

    expect(await hub.twinVersions(["d"])).toEqual(new Map([["d", twin.version]]));
    expect(server.requests).toHaveLength(3);
  });
});
