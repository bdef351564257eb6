import { X509Certificate } from "node:crypto";
import { Readable } from "node:stream";
import { adminToken, api } from "@muster/api";
import { MAX_CATALOG_BYTES } from "@muster/ddf";
import { AttemptLimits } from "@muster/fleet";
import {
  MAX_CAPTURE_SECONDS,
  MAX_CERTIFICATE_BYTES,
  MAX_CONTENT_BYTES,
  MAX_FILE_BYTES,
  MAX_JSON_DEPTH,
  MAX_LOG_BYTES,
  MAX_QUERY_BYTES,
  MAX_WEBHOOKS,
  sha256Of,
} from "@muster/model";
import { PkiLimits, readCsr } from "@muster/pki";
import { MAX_SECRET_BYTES } from "@muster/ports";
import { TwinLimits } from "@muster/twin";
import { expect } from "vitest";
import { MAX_PROFILE_BYTES } from "../../../services/api/src/apply.ts";
import { RefusalLimit } from "../../../services/api/src/audit.ts";
import { MAX_BODY_BYTES, MAX_PROFILES_BYTES } from "../../../services/api/src/body.ts";
import { MAX_OPEN_STREAMS } from "../../../services/api/src/event-stream.ts";
import { MAX_OPEN_COMMANDS } from "../../../services/api/src/routes/jobs.ts";
import { MAX_FORM_BYTES, readForm } from "../../../services/enrollment/src/federation/form.ts";
import { readSoap, SOAP_LIMITS } from "../../../services/enrollment/src/soap.ts";
import { Limits } from "../../../services/gateway/src/limits.ts";
import { MAX_CONNECT_BYTES, MAX_PACKET_BYTES } from "../../../shared/embedded/src/mqtt/connection.ts";
import { TEST_CERTIFICATE } from "../../support/packages.ts";
import { eventually, startFleet } from "../fleet.ts";
import { keyed, many, nested, refuses, testedIn } from "./cases.ts";

async function startApi() {
  const { ports, client } = await startFleet();
  const handle = api(ports, { authenticate: adminToken("token"), secrets: ports.secrets });
  const headers = { Authorization: "Bearer token" };
  const send = (method, path, body?) =>
    handle(new Request(`http://localhost${path}`, { method, headers, body }));
  return { send, client };
}

async function call(method, path, body?) {
  const response = await (await startApi()).send(method, path, body);
  return `${response.status} ${await response.text()}`;
}

const DAY_MS = 86_400_000;
const PROVIDER = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const command = (body) => call("POST", "/v1/devices/d/commands", JSON.stringify(body));

async function patchTwin(patch) {
  const { client } = await startApi();
  await client.addDevice({ id: "d" });
  await client.patchTwin("d", patch);
}

const desire = (desired) => patchTwin({ properties: { desired } });

/** One-letter keys and their strings, as the hub counts them. */
const section = (size) =>
  keyed(Math.ceil(size / 4000), (index) => [
    "abcdefghi"[index],
    "x".repeat(Math.min(4000, size - index * 4000) - 1),
  ]);

const post = (body) => new Request("http://localhost/", { method: "POST", body });

export const apiLimits = {
  "A request's body": refuses(MAX_BODY_BYTES, "larger than 524288", (size) =>
    call("POST", "/v1/devices", "{}".padEnd(size)),
  ),
  "The body of an apply or a plan": refuses(MAX_PROFILES_BYTES, "larger than 8388608", (size) =>
    call("POST", "/v1/plans", "{}".padEnd(size)),
  ),
  "Levels of a body": refuses(MAX_JSON_DEPTH, "deeper than 64 levels", (levels) =>
    call("POST", "/v1/devices", nested(levels)),
  ),
  "One profile, as JSON": refuses(MAX_PROFILE_BYTES, "the limit is 1500000", (size) => {
    const withValue = (value) => ({
      name: "p",
      priority: 0,
      target: { kind: "devices", ids: [] },
      apps: [],
      settings: [{ uri: "./Device/Vendor/Acme/A", format: "chr", value }],
    });
    const profile = withValue("x".repeat(size - JSON.stringify(withValue("")).length));
    return call("POST", "/v1/apply", JSON.stringify({ profiles: [profile] }));
  }),
  "The body of a catalog": refuses(MAX_CATALOG_BYTES, "larger than 16777216", (size) =>
    call("POST", "/v1/catalog", "{}".padEnd(size)),
  ),
  "A stored policy or document": refuses(MAX_CONTENT_BYTES, "the limit is 1000000", (size) => {
    const content = Buffer.alloc(size);
    const body = JSON.stringify({ base64: content.toString("base64") });
    return call("PUT", `/v1/contents/${sha256Of(content)}`, body);
  }),
  "A package": refuses(MAX_FILE_BYTES, "34359738368", (size) =>
    call(
      "POST",
      "/v1/uploads",
      JSON.stringify({ sha256: "0".repeat(64), size, extension: "appx", name: "a" }),
    ),
  ),
  "An uploaded certificate": refuses(MAX_CERTIFICATE_BYTES, "not an X.509 certificate", async (size) => {
    const content = Buffer.from(String(new X509Certificate(TEST_CERTIFICATE)).padEnd(size, "\n"));
    const ref = { sha256: sha256Of(content), size, extension: "cer", name: "a.cer" };
    return (await startApi()).client.upload({ ref, open: () => Readable.from([content]) });
  }),
  "A secret": refuses(MAX_SECRET_BYTES, "25600", async (size) =>
    (await startApi()).client.setSecret("a", "x".repeat(size)),
  ),
  "A query by message": refuses(MAX_QUERY_BYTES, "larger than 16384", (size) =>
    call("POST", "/v1/queries", "{}".padEnd(size)),
  ),
  "Items on a page": refuses(1000, "400 ", (count) => call("GET", `/v1/devices?limit=${count}`)),
  "Characters of a device id": refuses(128, "400 ", (length) =>
    call("POST", "/v1/devices", JSON.stringify({ id: "d".repeat(length) })),
  ),
  "A command's wait for its device": refuses(7 * DAY_MS, "400 ", (ms) =>
    command({ type: "sync", expiresInSeconds: Math.ceil(ms / 1000) }),
  ),
  "A capture": refuses(MAX_CAPTURE_SECONDS * 1000, "400 ", (ms) =>
    command({ type: "captureLogs", providers: [{ guid: PROVIDER }], seconds: Math.ceil(ms / 1000) }),
  ),
  "Commands waiting for one device": refuses(MAX_OPEN_COMMANDS, "20 commands waiting", async (count) => {
    const { client, send } = await startApi();
    await client.addDevice({ id: "d" });
    const answers = [];
    for (const body of many(count, () => '{"type":"updateDmApp"}'))
      answers.push(await (await send("POST", "/v1/devices/d/commands", body)).text());
    return answers;
  }),
  "Open event streams, on one instance": refuses(MAX_OPEN_STREAMS, "500 event streams", async (count) => {
    const { send } = await startApi();
    const responses = await Promise.all(many(count, () => send("GET", "/v1/events")));
    const texts = await Promise.all(
      responses.map((response) => (response.status === 429 ? response.text() : response.body.cancel())),
    );
    // Their places are free again.
    await eventually(async () => expect((await send("GET", "/v1/events?follow=false")).status).toBe(200));
    return texts;
  }),
  "Refused calls of one caller that are audited, in 10 minutes": testedIn(
    RefusalLimit.entries,
    "test/services/access.test.ts",
    "refusals are recorded up to a limit",
  ),
  Webhooks: testedIn(MAX_WEBHOOKS, "test/services/webhooks.test.ts", "one webhook too many"),
};

export const twinLimits = {
  Tags: refuses(TwinLimits.tagsBytes, "8192", (size) => patchTwin({ tags: section(size) })),
  "Desired or reported properties": refuses(TwinLimits.propertiesBytes, "32768", (size) =>
    desire(section(size)),
  ),
  "A string": refuses(TwinLimits.stringBytes, "the limit is 4096", (size) => desire({ a: "x".repeat(size) })),
  "A key": refuses(TwinLimits.keyBytes, "longer than 1024", (size) => desire({ ["k".repeat(size)]: 1 })),
  "Levels of a section": refuses(TwinLimits.depth, "deeper than 10 levels", (levels) =>
    desire({ a: JSON.parse(nested(levels)) }),
  ),
};

const MQTT = "shared/embedded/src/mqtt/server.test.ts";
const SESSIONS = "test/services/gateway-sessions.test.ts";

export const deviceLimits = {
  "An enrollment request": refuses(SOAP_LIMITS.maxBytes, "larger than 262144", (size) =>
    readSoap(post("<a/>".padEnd(size))),
  ),
  "Levels of an enrollment request": refuses(SOAP_LIMITS.maxDepth, "more than 32 deep", (levels) =>
    readSoap(post("<a>".repeat(levels) + "</a>".repeat(levels))),
  ),
  "Elements of an enrollment request": refuses(SOAP_LIMITS.maxElements, "more than 2000 elements", (count) =>
    readSoap(post(`<a>${"<b/>".repeat(count - 1)}</a>`)),
  ),
  "A certificate request": refuses(PkiLimits.csrBytes, "the limit is 32768", (size) =>
    readCsr(Buffer.alloc(size)),
  ),
  "Levels of a certificate, request or signature": testedIn(
    PkiLimits.depth,
    "shared/pki/src/asn1.test.ts",
    "nested more than 32 deep",
  ),
  "A signature of a renewal or a check-in": testedIn(
    PkiLimits.signedDataBytes,
    "shared/pki/src/signed-data.test.ts",
    "past the size limit",
  ),
  "A sign-in form": refuses(
    MAX_FORM_BYTES,
    "unread",
    async (size) => (await readForm(post("a".repeat(size)))) ?? "unread",
  ),
  "Wrong credentials from one address in 10 minutes": testedIn(
    AttemptLimits.failures,
    "test/services/enrollment-tokens.test.ts",
    "wrong ones are limited",
  ),
  "An OMA-DM message": testedIn(Limits.bodyBytes, SESSIONS, "gets its HTTP error and touches nothing"),
  "Commands in an OMA-DM message": testedIn(
    Limits.deviceCommands,
    SESSIONS,
    "gets its HTTP error and touches nothing",
  ),
  "Messages at once for one certificate, on one instance": testedIn(
    Limits.messagesInHand,
    "test/services/gateway-flood.test.ts",
    "past its messages in hand",
  ),
  "A chunked item": testedIn(Limits.heldBytes, SESSIONS, "[600_000, 413]"),
  "A value or Atomic for a device": testedIn(
    Limits.taskBytes,
    "services/gateway/src/batch.test.ts",
    "[400, 400, 413]",
  ),
  "Messages of a session that get commands": testedIn(Limits.commandMessages, SESSIONS, "that never ends"),
  "Messages of a session": testedIn(Limits.sessionMessages, SESSIONS, "that never ends"),
  "Silence in a session": testedIn(Limits.sessionIdleMs, SESSIONS, "is forgotten after ten minutes"),
  "A trace": testedIn(
    MAX_LOG_BYTES,
    "shared/mdm-tracing/src/download.test.ts",
    "more than a collector can write",
  ),
  "An MQTT CONNECT packet": testedIn(MAX_CONNECT_BYTES, MQTT, "a packet past the limit"),
  "Any other MQTT packet": testedIn(MAX_PACKET_BYTES, MQTT, "a packet past the limit"),
};
