import { keepLog } from "@muster/fleet";
import { expect, test } from "vitest";
import { startFleet } from "./fleet.ts";

test("kept traces are listed, read whole or in part, and deleted", async () => {
  const { client, ports } = await startFleet();
  const keep = (id, deviceId) =>
    keepLog(ports, { id, deviceId, collector: "Net", fileName: 'a"\r\n.html' }, [Buffer.from("0123456789")]);
  const logs = [await keep("job-1", "till#1"), await keep("job-2", "till#2")];

  expect((await client.logs()).items).toEqual(logs.toReversed());
  expect((await client.logs({ device: "till#1" })).items).toEqual([logs[0]]);

  async function read(headers = {}) {
    const url = `${client.url}/v1/logs/job-1/content`;
    const response = await fetch(url, { headers: { authorization: "Bearer token", ...headers } });
    return { status: response.status, text: await response.text(), ...Object.fromEntries(response.headers) };
  }
  const whole = { status: 200, text: "0123456789", "content-length": "10" };
  const etag = `"${logs[0].sha256}"`;

  expect(await read()).toMatchObject({
    ...whole,
    etag,
    "content-type": "application/octet-stream",
    "content-disposition": 'attachment; filename="till_1_a_html_job-1.etl"',
    "x-content-type-options": "nosniff",
  });
  for (const [range, text, bytes] of [
    ["2-4", "234", "2-4"],
    ["7-", "789", "7-9"],
    ["8-99", "89", "8-9"],
    ["-2", "89", "8-9"],
  ]) {
    const part = await read({ range: `bytes=${range}`, "if-range": etag });
    expect(part).toMatchObject({ status: 206, text, "content-range": `bytes ${bytes}/10` });
  }
  expect(await read({ range: "bytes=10-" })).toMatchObject({ status: 416, "content-range": "bytes */10" });
  expect(await read({ range: "bytes=0-1,4-5" })).toMatchObject(whole);
  expect(await read({ range: "bytes=2-", "if-range": '"other"' })).toMatchObject(whole);

  // A deletion that was cut short must not look like an outage, which clients wait out.
  await ports.packages.delete({ container: "logs", blob: "job-1.etl" });
  expect(await read()).toMatchObject({ status: 404, text: expect.stringContaining("no longer in storage") });

  await client.deleteLog("job-1");
  expect((await read()).status).toBe(404);
  expect((await client.logs()).items).toEqual([logs[1]]);
});
