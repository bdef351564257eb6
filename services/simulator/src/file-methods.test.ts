import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { TestRig } from "./test-rig.ts";
import { traceSha256 } from "./trace.ts";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

async function storage() {
  const [containers, blocks, blobs] = [new Set(), new Map(), new Map()];
  const server = createServer(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url, "http://storage.invalid");
    const refuse = (status, code) => response.writeHead(status, { "x-ms-error-code": code }).end();
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    if (query.get("sig") !== "a+b") return refuse(403, "AuthenticationFailed");

    if (query.has("restype")) {
      if (containers.has(pathname)) return refuse(409, "ContainerAlreadyExists");
      containers.add(pathname);
    } else if (!containers.has(pathname.replace(/\/[^/]*$/, ""))) return refuse(404, "ContainerNotFound");
    else if (query.has("blockid")) blocks.set(query.get("blockid"), body);
    else if (query.has("comp")) {
      const ids = [...String(body).matchAll(/<Latest>(.*?)</g)];
      blobs.set(pathname, Buffer.concat(ids.map(([, id]) => blocks.get(id))));
    } else blobs.set(pathname, body);
    response.writeHead(201).end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());

  const connectionString = `BlobEndpoint=http://127.0.0.1:${server.address().port};SharedAccessSignature=sig=a%2Bb`;
  return { blobs, upload: { folder: "f", fileName: "a.etl", connectionString, container: "c" } };
}

async function started(options = {}) {
  const rig = new TestRig({}, options);
  await rig.start({});
  return { rig, device: rig.device, ask: async (...call) => (await rig.call(...call)).reply.payload };
}

test("the real client's replies have status 0, a trailing comma and no escapes", async () => {
  const { rig, device, ask } = await started();
  device.addFile("f", "b.etl");
  device.addFile("F", 'A".etl');
  expect((await rig.call("enumDMFiles", { folder: "f" })).reply).toEqual({
    status: 0,
    payload: '{\n"list": [\n"A".etl",\n"b.etl"\n]\n,"errorCode" : 0,"errorMessage" : "",}\n',
  });
  expect(await ask("enumDMFiles", {})).toMatch(/^\{\n"errorCode" : -1610612479,.*,\}/);
});

test("a deletion claims success whatever happened, and a name that leaves the folder is noted", async () => {
  const { device, ask } = await started({ looseReplies: "object", faults: { failDeletes: 1 } });
  device.addFile("f", "a.etl");
  const left = [];
  for (const folder of ["f", "..", "F"]) {
    expect(await ask("deleteDMFile", { folder, fileName: "a.etl" })).toEqual({
      errorCode: 0,
      errorMessage: "",
    });
    left.push(device.files().length);
  }
  expect(left).toEqual([1, 1, 0]);
  expect(device.escapes).toEqual([".."]);
  expect(await ask("enumDMFolders")).toMatchObject({ list: ["f"] });
  expect(await ask("deleteDMFile", "f")).toMatchObject({ errorCode: -1610612480 });
});

test.each([100_000, 4_300_000])(
  "a cut upload of %i bytes leaves no blob, and the next one is whole",
  async (size) => {
    const { blobs, upload } = await storage();
    const { device, ask } = await started({
      looseReplies: "object",
      traceSize: size,
      faults: { cutUploads: 1 },
    });
    const trace = device.addFile("f", "a.etl");

    expect(await ask("uploadDMFile", upload)).toMatchObject({ errorMessage: "the connection was cut" });
    expect(blobs.size).toBe(0);
    expect(await ask("uploadDMFile", upload)).toEqual({ errorCode: 0, errorMessage: "" });
    expect(sha256(blobs.get("/c/a.etl"))).toBe(traceSha256(trace));
  },
);

test("the real client uploads a missing file as an empty blob, and reports a refusal", async () => {
  const { blobs, upload } = await storage();
  const { ask } = await started({ looseReplies: "object" });
  expect(await ask("uploadDMFile", upload)).toMatchObject({ errorCode: 0 });
  expect(blobs.get("/c/a.etl")).toHaveLength(0);

  const forged = { ...upload, connectionString: `${upload.connectionString}x` };
  expect((await ask("uploadDMFile", forged)).errorMessage).toBe(
    'storage answered 403 "AuthenticationFailed"',
  );
});

test("the documents' client answers before it uploads, and refuses a missing file", async () => {
  const { blobs, upload } = await storage();
  let release = () => {};
  const held = new Promise((resolve) => {
    release = resolve;
  });
  const { rig, device, ask } = await started({ behaviour: "documents", faults: { midUpload: () => held } });
  expect(await ask("uploadDMFile", upload)).toMatchObject({ errorCode: 0x80070002 | 0 });

  device.addFile("f", "a.etl");
  const reply = await rig.listener.onMethod("windows.uploadDMFile", upload);
  expect([reply, blobs.size]).toEqual([{ status: 200, payload: { errorCode: 0, errorMessage: "" } }, 0]);
  release();
  await device.idle();
  expect(blobs.get("/c/a.etl")).toHaveLength(100_000);
});
