import { X509Certificate } from "node:crypto";
import { createAuthority } from "@muster/pki";
import { expect, test, vi } from "vitest";
import { callerOf, deviceAuthOf, readProxySettings, routeMdm } from "./index.ts";

const { cert } = await createAuthority("Any", { notBefore: new Date(0), notAfter: new Date(1e12) });
const FORWARDED = new X509Certificate(cert).raw;
const OWN = Buffer.from("from the handshake");
const BEHIND = { MUSTER_MDM_CERT_HEADER: " X-Cert", MUSTER_MDM_TRUSTED_PROXIES: "10.1.0.0/24, fd00::5" };
const CLAIMS = { "x-cert": encodeURIComponent(cert), "x-forwarded-for": "203.0.113.9" };

const caller = (env, address, headers = CLAIMS, onBad = vi.fn()) =>
  callerOf(new Headers(headers), { certificate: OWN, address }, readProxySettings(env, "directly"), onBad);

test("without the settings, headers are ignored", () => {
  expect(caller({}, "::ffff:10.1.0.4")).toEqual({ certificate: OWN, address: "10.1.0.4" });
});

test.each(["10.1.0.4", "::ffff:10.1.0.4", "fd00:0::5"])("the proxy %s speaks for its caller", (address) => {
  expect(caller(BEHIND, address)).toEqual({ certificate: FORWARDED, address: "203.0.113.9" });
});

test.each(["10.1.1.4", "fd00::6", undefined])("%s is no proxy, and has no certificate", (address) => {
  expect(caller(BEHIND, address)).toEqual({ address });
});

test("a proxy's own certificate never stands in for a missing or bad header", () => {
  const onBad = vi.fn();
  expect(caller(BEHIND, "10.1.0.4", {}, onBad)).toEqual({ address: "10.1.0.4" });
  expect(caller(BEHIND, "10.1.0.4", { "x-cert": "(null)" }, onBad)).toEqual({ address: "10.1.0.4" });
  expect(onBad).toHaveBeenCalledOnce();
});

test.each([
  ["198.51.100.1, 203.0.113.9, 10.1.0.7", "203.0.113.9"],
  ["203.0.113.9:50123", "203.0.113.9"],
  ["[2001:DB8::1]:443", "2001:db8::1"],
  ["203.0.113.9, unknown", "10.1.0.4"],
  ["10", "10.1.0.4"],
])("X-Forwarded-For %s names %s", (header, address) => {
  expect(caller(BEHIND, "10.1.0.4", { "x-forwarded-for": header }).address).toBe(address);
});

test("on a platform, its own hops are skipped, and the header counts only when it is named", () => {
  const headers = new Headers({ ...CLAIMS, "x-forwarded-for": "198.51.100.1, 203.0.113.9:1, 169.254.1.2" });
  const on = (env) => callerOf(headers, "platform", readProxySettings(env, "platform"), vi.fn());

  expect(on({})).toEqual({ address: "203.0.113.9" });
  expect(on({ MUSTER_MDM_CERT_HEADER: "X-Cert" }).certificate).toEqual(FORWARDED);
});

test.each([
  [{ MUSTER_MDM_CERT_HEADER: "X-Cert" }, "MUSTER_MDM_TRUSTED_PROXIES must list"],
  [{ ...BEHIND, MUSTER_MDM_CERT_HEADER: "X-Cert: yes" }, "MUSTER_MDM_CERT_HEADER must be"],
  [{ MUSTER_MDM_TRUSTED_PROXIES: "proxy.example" }, 'MUSTER_MDM_TRUSTED_PROXIES has "proxy.example"'],
  [{ MUSTER_MDM_TRUSTED_PROXIES: "10.0.0.0/33" }, 'has "10.0.0.0/33"'],
  [{ MUSTER_MDM_TRUSTED_PROXIES: "private, ::/0" }, "would let anyone"],
])("%o is refused", (env, message) => {
  expect(() => readProxySettings(env, "directly")).toThrow(message);
});

test.each([
  ["/enrollmentSERVER/Discovery.svc", 200, "3"],
  ["/ManagementServer/MDM.svc", 500, "0"],
  ["/EnrollmentServerX", 404, "0"],
])("%s gets %i, with a length", async (path, status, length) => {
  const onError = vi.fn();
  const routes = {
    enrollment: async () => new Response("☃"),
    gateway: () => Promise.reject(new Error("down")),
  };
  const response = await routeMdm(routes, onError)(new Request(`https://mdm.example${path}`), {});

  expect([response.status, response.headers.get("content-length")]).toEqual([status, length]);
  expect(onError).toHaveBeenCalledTimes(status === 500 ? 1 : 0);
});

test("a device is told to use Basic only when no stronger password is accepted", () => {
  const choices = [[["certificate"]], [["certificate", "basic"]], [["basic"], ["hmac"]]];
  expect(choices.map(deviceAuthOf)).toEqual(["digest", "basic", "digest"]);
});
