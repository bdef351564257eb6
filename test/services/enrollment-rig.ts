// The enrollment service and the API on the embedded back end, and the requests that Windows sends them.
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { api } from "@muster/api";
import { fileSecrets, openDatabase } from "@muster/embedded";
import { enrollment, readFederationSettings } from "@muster/enrollment";
import { confirmReenrollment, devices, updateDevice } from "@muster/fleet";
import { fingerprintOf } from "@muster/pki";
import { noTracer, silentLog } from "@muster/ports";
import { children, el, find, findAll, parseXml, textAt, writeXml } from "@muster/xml";
import { expect, onTestFinished } from "vitest";
import { newCsr, renewalRequest } from "../support/openssl.ts";
import { servedStorage } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary.ts";

export const ORIGIN = "https://mdm.example.com";
export const DAY = 86_400_000;
export const DISCOVERY = "http://schemas.microsoft.com/windows/management/2012/01/enrollment";
const TOKENS = "http://schemas.microsoft.com/5.0.0.0/ConfigurationManager/Enrollment";
const TRUST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512";

const csrs = [];
/** The same key and CSR for the same number, since making one is slow. */
export function csr(number = 0) {
  csrs[number] ??= newCsr();
  return csrs[number];
}

export function envelope(body, security?, soap = "http://www.w3.org/2003/05/soap-envelope") {
  const header = [el("a:MessageID", {}, "urn:uuid:1"), security && el("Security", {}, security)];
  const names = { "xmlns:s": soap, "xmlns:a": "http://www.w3.org/2005/08/addressing" };
  return writeXml(el("s:Envelope", names, el("s:Header", {}, header), el("s:Body", {}, body)));
}

export const password = (token) =>
  el("UsernameToken", {}, el("Username", {}, "kiosk@example.com"), el("Password", {}, token));

export const brokered = (value) =>
  el(
    "BinarySecurityToken",
    { ValueType: `${TOKENS}/DeviceEnrollmentUserToken` },
    Buffer.from(value).toString("base64"),
  );

export function discovery({ policies = ["OnPremise", "Federated"], version = "4.0", ns = DISCOVERY } = {}) {
  const offered = el(
    "AuthPolicies",
    {},
    policies.map((policy) => el("AuthPolicy", {}, policy)),
  );
  return el("Discover", { xmlns: ns }, el("request", {}, el("RequestVersion", {}, version), offered));
}

export function rst(der, context = {}, type = "Issue") {
  const items = Object.entries(context)
    .filter(([, value]) => value !== undefined)
    .map(([Name, value]) => el("ContextItem", { Name }, el("Value", {}, value)));
  return el(
    "RequestSecurityToken",
    { xmlns: TRUST },
    el("TokenType", {}, `${TOKENS}/DeviceEnrollmentToken`),
    el("RequestType", {}, `${TRUST}/${type}`),
    el("BinarySecurityToken", {}, typeof der === "string" ? der : der.toString("base64")),
    el("AdditionalContext", {}, items),
  );
}

/** A provisioning document as nested objects. Each APPAUTH goes by its level. */
function plain(element) {
  const result = {};
  for (const each of children(element)) {
    const inner = each.name === "parm" ? (each.attributes.value ?? null) : plain(each);
    result[inner?.AAUTHLEVEL ?? each.attributes.name ?? each.attributes.type] = inner;
  }
  return result;
}

async function replyOf(response) {
  const text = await response.text();
  expect(response.headers.get("content-length")).toBe(String(Buffer.byteLength(text)));

  const xml = parseXml(text);
  const fault = find(xml, "Body/Fault");
  const reply = {
    status: response.status,
    headers: response.headers,
    text,
    xml,
    fault: textAt(fault, "Code/Subcode/Value") ?? textAt(fault, "faultcode"),
    reason: textAt(fault, "Reason/Text"),
    errorType: textAt(fault, "Detail/deviceenrollmentserviceerror/errortype"),
  };
  const [token] = findAll(
    children(find(xml, "Body"))[0],
    "RequestSecurityTokenResponse/RequestedSecurityToken",
  );
  if (!token) return reply;

  const documentText = Buffer.from(textAt(token, "BinarySecurityToken"), "base64").toString();
  const document = plain(parseXml(documentText));
  const { Root, My } = document.CertificateStore;
  const certificateIn = (store) =>
    new X509Certificate(Buffer.from(Object.values(store)[0].EncodedCertificate, "base64"));
  return {
    ...reply,
    documentText,
    document,
    root: certificateIn(Root.System),
    certificate: certificateIn(My.User ?? My.System),
  };
}

export async function startEnrollment(options = {}) {
  const folder = temporaryFolder();
  const database = await openDatabase({ dataDir: join(folder, "data") });
  onTestFinished(() => database.close());

  let skew = 0;
  const { hub, queues } = database;
  const faults = { put: (_collection, put) => put() };
  const store = new Proxy(database.store, {
    get: (target, method) =>
      method === "put"
        ? (...args) => faults.put(args[0].name, () => target.put(...args))
        : (...args) => target[method](...args),
  });
  const secrets = fileSecrets(join(folder, "secrets"));
  const now = () => Date.now() + skew;
  const ports = {
    ...(await servedStorage(folder, secrets, now)),
    store,
    queues,
    hub,
    secrets,
    log: silentLog,
    tracer: noTracer,
    now,
  };

  const instance = () =>
    enrollment(ports, { publicUrl: () => ORIGIN, federation: readFederationSettings({}), ...options });
  const service = instance();
  const handle = api(
    { ...ports, secrets: undefined },
    { authenticate: async (role) => ({ name: role, role }) },
  );

  const rig = {
    ports,
    faults,
    service,
    instance,
    skip(ms) {
      skew += ms;
    },
    record: async (id) => (await store.get(devices, id))?.value,

    async api(method, path, body?, role = "admin") {
      const headers = { Authorization: `Bearer ${role}` };
      const response = await handle(
        new Request(`http://localhost/v1${path}`, { method, headers, body: JSON.stringify(body) }),
      );
      return { status: response.status, ...(response.status === 204 ? {} : await response.json()) };
    },
    token: async (body = {}) => (await rig.api("POST", "/enrollment-tokens", body)).token,
    tokens: async () => (await rig.api("GET", "/enrollment-tokens")).items,

    async post(
      body,
      { peer = { address: "192.0.2.1" }, on = service, path = "/EnrollmentServer/Enrollment.svc" } = {},
    ) {
      return replyOf(
        await on.fetch(
          new Request(`https://other.example${path}`, { method: "POST", body, duplex: "half" }),
          peer,
        ),
      );
    },
    enroll: (token, DeviceID, { key = 0, der = csr(key).csrDer, context = {}, ...via } = {}) =>
      rig.post(envelope(rst(der, { DeviceID, ...context }), password(token)), via),

    /** Renews a certificate of key `from` to key `to`, presenting `tls` if given. */
    renew(certificate, { from = 0, to = 1, tls = undefined, wrap = (der) => der } = {}) {
      const der = renewalRequest(wrap(csr(to).csrDer), certificate.toString(), csr(from).keyPem);
      return rig.post(envelope(rst(der, {}, "Renew"), password("")), { peer: { certificate: tls?.raw } });
    },

    change: async (id, change) => updateDevice(ports, await store.get(devices, id), change),
    checkIn: (id) =>
      rig.change(id, (record) => ({
        record: {
          ...record,
          mdm: { ...record.mdm, facts: { ...record.mdm.facts, lastCheckIn: "2026-01-01T00:00:00Z" } },
        },
        wake: [],
      })),
    prove: async (id, certificate) =>
      (await confirmReenrollment(ports, await store.get(devices, id), fingerprintOf(certificate))).value,
  };
  return rig;
}
