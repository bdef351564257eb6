import { dmCredentials, keyRing, readManifest, revise, revisions, writeManifest } from "@muster/fleet";
import { digest, Profile } from "@muster/model";
import { fingerprintOf, thumbprintOf } from "@muster/pki";
import { children, el, find, textAt, textOf } from "@muster/xml";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hasOpenssl, newCsr, newRsaKey, verifyClientCertificate } from "../support/openssl.ts";
import {
  brokered,
  csr,
  DISCOVERY,
  discovery,
  envelope,
  ORIGIN,
  password,
  rst,
  startEnrollment,
} from "./enrollment-rig.ts";

const resultOf = ({ xml }) =>
  Object.fromEntries(
    children(find(xml, "Body/DiscoverResponse/DiscoverResult")).map((each) => [each.name, textOf(each)]),
  );

describe("discovery", () => {
  test("the probe gets an empty 200, and plain HTTP is sent to the public address", async () => {
    const { service } = await startEnrollment();
    const request = (path, method = "GET") => new Request(`http://other.example${path}`, { method });

    const probe = await service.fetch(request("/enrollmentserver/discovery.svc"), {});
    expect([probe.status, probe.headers.get("content-length"), await probe.text()]).toEqual([200, "0", ""]);
    expect((await service.fetch(request("/EnrollmentServer/Discovery.svc", "PUT"), {})).status).toBe(405);
    expect((await service.fetch(request("/EnrollmentServer/Other.svc"), {})).status).toBe(404);

    const moved = service.redirect(request("/EnrollmentServer/Discovery.svc"));
    expect([moved.status, moved.headers.get("location")]).toEqual([
      302,
      `${ORIGIN}/EnrollmentServer/Discovery.svc`,
    ]);
    expect(service.redirect(request("/EnrollmentServer/Enrollment.svc", "POST")).status).toBe(404);
  });

  test("it answers Federated, else OnPremise, else a fault, with addresses of the public URL", async () => {
    const rig = await startEnrollment();
    const ask = (policies) => rig.post(envelope(discovery({ policies })));

    const both = await ask(["OnPremise", "Federated"]);
    expect(textAt(both.xml, "Header/RelatesTo")).toBe("urn:uuid:1");
    expect(resultOf(both)).toEqual({
      AuthPolicy: "Federated",
      EnrollmentVersion: "4.0",
      EnrollmentPolicyServiceUrl: `${ORIGIN}/EnrollmentServer/Policy.svc`,
      EnrollmentServiceUrl: `${ORIGIN}/EnrollmentServer/Enrollment.svc`,
      AuthenticationServiceUrl: expect.stringContaining(`${ORIGIN}/EnrollmentServer/`),
    });
    const plain = resultOf(await ask(["Certificate", "OnPremise"]));
    expect([plain.AuthPolicy, plain.AuthenticationServiceUrl]).toEqual(["OnPremise", undefined]);
    expect(await ask(["Certificate"])).toMatchObject({ status: 500, errorType: "DeviceNotSupported" });
  });

  test("any RequestVersion, either namespace and either SOAP version is answered", async () => {
    const rig = await startEnrollment();
    for (const version of ["1.0", "9.0", "31.4", "next", ""]) {
      const reply = await rig.post(envelope(discovery({ version, ns: `${DISCOVERY}/` })));
      expect(find(reply.xml, "Body/DiscoverResponse").ns).toBe(DISCOVERY);
    }

    const soap11 = "http://schemas.xmlsoap.org/soap/envelope/";
    const old = await rig.post(envelope(discovery(), undefined, soap11));
    expect([old.status, old.xml.ns, old.headers.get("content-type")]).toEqual([
      200,
      soap11,
      "text/xml; charset=utf-8",
    ]);
    expect((await rig.post(envelope(el("Other"), undefined, soap11))).fault).toBe("s:MessageFormat");
  });
});

describe.skipIf(!hasOpenssl)("enrolling", () => {
  test("the document holds the certificates, the server and both credentials", async () => {
    const rig = await startEnrollment();
    const context = {
      DeviceName: 'A<&"B',
      OSVersion: "10.0.26200.9278",
      OSEdition: "48",
      HWDevID: "HW",
      Novel: "x",
    };
    const { document, certificate, root } = await rig.enroll(
      await rig.token({ tags: { role: "kiosk" } }),
      "D1",
      { context },
    );

    const record = await rig.record("D1");
    const { id } = record.mdm.enrollment;
    const { device, server } = await dmCredentials(keyRing(rig.ports), id);
    expect(verifyClientCertificate(certificate.toString(), root.toString())).toBe(true);
    expect(Object.keys(document)).toEqual(["CertificateStore", "APPLICATION", "DMClient"]);
    expect(Object.keys(document.CertificateStore.My.User)).toEqual([
      thumbprintOf(certificate),
      "PrivateKeyContainer",
    ]);
    expect(document.CertificateStore.My.WSTEP.Renew).toEqual({
      ROBOSupport: "true",
      RenewPeriod: "60",
      RetryInterval: "4",
    });
    expect(document.APPLICATION).toMatchObject({
      APPID: "w7",
      "PROVIDER-ID": "Muster",
      ADDR: `${ORIGIN}/ManagementServer/MDM.svc`,
      BACKCOMPATRETRYDISABLED: null,
      DEFAULTENCODING: "application/vnd.syncml.dm+xml",
      SSLCLIENTCERTSEARCHCRITERIA: `Subject=CN%3D${id}&Stores=My%5CUser`,
      CLIENT: { AAUTHTYPE: "DIGEST", AAUTHSECRET: server.secret, AAUTHDATA: server.nonce },
      APPSRV: { AAUTHTYPE: "DIGEST", AAUTHNAME: "D1", AAUTHSECRET: device.secret, AAUTHDATA: device.nonce },
    });

    const { Poll, ...provider } = document.DMClient.Provider.Muster;
    expect(provider).toEqual({ UPN: "kiosk@example.com", EntDeviceName: 'A<&"B', EntDMID: "D1" });
    const stages = [
      [Poll.NumberOfFirstRetries, Poll.IntervalForFirstSetOfRetries],
      [Poll.NumberOfSecondRetries, Poll.IntervalForSecondSetOfRetries],
      [Poll.NumberOfRemainingScheduledRetries, Poll.IntervalForRemainingScheduledRetries],
    ].filter(([, minutes]) => Number(minutes) > 0);
    expect(stages.findIndex(([count]) => count === "0")).toBe(stages.length - 1);

    expect(record.mdm.facts).toMatchObject({ name: 'A<&"B', build: "10.0.26200.9278", edition: "Pro" });
    expect(record.mdm.enrollment).toMatchObject({
      hwDevId: "HW",
      certificates: [{ fingerprint: fingerprintOf(certificate) }],
    });
    expect(record.twin.tags).toEqual({ role: "kiosk" });
    expect(Object.keys(record.work)).toEqual(expect.arrayContaining(["refresh", "plan", "mdm"]));
  });

  test("a device enrollment uses the System store, and Basic can be asked for", async () => {
    const rig = await startEnrollment({ deviceAuth: "basic" });
    const { document } = await rig.enroll(await rig.token(), "D1", { context: { EnrollmentType: "Device" } });

    expect(Object.keys(document.CertificateStore.My)).toEqual(["System", "WSTEP"]);
    expect(document.APPLICATION.SSLCLIENTCERTSEARCHCRITERIA).toMatch(/&Stores=My%5CSystem$/);
    expect([document.APPLICATION.APPSRV.AAUTHTYPE, document.APPLICATION.CLIENT.AAUTHTYPE]).toEqual([
      "BASIC",
      "DIGEST",
    ]);
  });

  test("the profiles that match the token's tags shape the document", async () => {
    const rig = await startEnrollment();
    const { store } = rig.ports;
    const target = { kind: "tags", tags: [{ path: "role", anyOf: ["kiosk"] }] };
    const profile = Profile.parse({
      name: "kiosks",
      priority: 0,
      target,
      apps: [],
      dmClient: { encoding: "wbxml", deviceName: "Till {id}" },
    });
    const { manifest, etag } = await readManifest(store);
    const revised = await revise(store, manifest, { profiles: [profile], removes: () => false }, { now: 0 });
    await store.put(revisions, digest(profile), profile, undefined);
    await writeManifest(store, revised.manifest, etag);

    const { document } = await rig.enroll(await rig.token({ tags: { role: "kiosk" } }), "D1");
    expect(document.APPLICATION.DEFAULTENCODING).toBe("application/vnd.syncml.dm+wbxml");
    expect(document.DMClient.Provider.Muster.EntDeviceName).toBe("Till D1");
    expect((await rig.record("D1")).plan.profiles).toMatchObject([{ name: "kiosks" }]);
    expect((await rig.enroll(await rig.token(), "D2")).document.APPLICATION.DEFAULTENCODING).toMatch(
      /\+xml$/,
    );
  });

  test("both policies work to the end, and GetPolicies takes no use", async () => {
    const rig = await startEnrollment();
    for (const [DeviceID, present] of Object.entries({ OnPremise: password, Federated: brokered })) {
      const credential = present(await rig.token({ uses: 1 }));
      const policies = await rig.post(envelope(el("GetPolicies"), credential));
      const path =
        "Body/GetPoliciesResponse/response/policies/policy/attributes/privateKeyAttributes/minimalKeyLength";
      expect(textAt(policies.xml, path)).toBe("2048");

      expect((await rig.post(envelope(rst(csr().csrDer, { DeviceID }), credential))).status).toBe(200);
      expect((await rig.post(envelope(el("GetPolicies"), credential))).reason).toMatch(/used up/);
    }
  });

  test("clones that share a HWDevID both stay, and the clash is shown", async () => {
    const rig = await startEnrollment();
    const token = await rig.token();
    for (const id of ["abc", "ABC"]) await rig.enroll(token, id, { context: { HWDevID: "same" } });

    expect((await rig.api("GET", "/devices")).items.map(({ id }) => id)).toEqual(["ABC", "abc"]);
    expect((await rig.api("GET", "/devices/abc")).warnings).toEqual([expect.stringContaining("ABC")]);
  });

  test("a client that sends no DeviceID is named after its key, and a GUID loses its braces", async () => {
    const rig = await startEnrollment();
    const token = await rig.token();
    const nameOf = async (id) => (await rig.enroll(token, id)).document.APPLICATION.APPSRV.AAUTHNAME;

    expect(await nameOf(undefined)).toMatch(/^[0-9A-F]{32}$/);
    expect(await nameOf("{7BA748C8-703E-4DF2-A74A-92984117346A}")).toBe(
      "7BA748C8-703E-4DF2-A74A-92984117346A",
    );
  });
});

describe.skipIf(!hasOpenssl)("bad requests", () => {
  test("each gets its fault, enrolls nothing and takes no use", async () => {
    const rig = await startEnrollment();
    const token = await rig.token({ uses: 1 });
    const { csrDer } = csr();
    const forged = Buffer.from(csrDer);
    forged[20] ^= 1;
    const issue = (der, context = {}, type = "Issue") =>
      envelope(rst(der, { DeviceID: "D1", ...context }, type), password(token));

    const cases = [
      ["", "s:MessageFormat"],
      ["<Envelope/>", "s:MessageFormat"],
      [`<!DOCTYPE a [<!ENTITY b "c">]>${issue(csrDer)}`, "s:MessageFormat"],
      ["<a>".repeat(50) + "</a>".repeat(50), "s:MessageFormat"],
      [issue(csrDer, {}, "Cancel"), "s:MessageFormat"],
      [issue(csrDer, { DeviceID: "a/b" }), "s:MessageFormat", "InvalidEnrollmentData"],
      [issue(csrDer, { EnrollmentType: "Half" }), "s:MessageFormat", "InvalidEnrollmentData"],
      [issue("not base64!"), "s:CertificateRequest"],
      [issue(csrDer.subarray(0, 300)), "s:CertificateRequest"],
      [issue(forged), "s:CertificateRequest"],
      [issue(newCsr(newRsaKey(1024)).csrDer), "s:CertificateRequest"],
      [issue(csrDer, {}, "Renew"), "s:CertificateRequest"],
      [envelope(rst(csrDer)), "a:InvalidSecurity"],
      [envelope(el("GetPolicies")), "a:InvalidSecurity"],
      [envelope(rst(csrDer), password("")), "s:Authentication"],
      [envelope(rst(csrDer), brokered("made up")), "s:Authentication"],
    ];
    for (const [body, fault, errorType] of cases) {
      expect(await rig.post(body), body.slice(0, 80)).toMatchObject({ status: 500, fault, errorType });
    }
    expect((await rig.api("GET", "/devices")).items).toEqual([]);
    expect((await rig.enroll(token, "D1")).status).toBe(200);
  });

  test("a body with no end is refused at the limit", async () => {
    const rig = await startEnrollment();
    const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536)) });
    expect(await rig.post(endless)).toMatchObject({ status: 413, fault: "s:MessageFormat" });
  });

  test("a failure of the server is a fault that keeps its cause to the log", async () => {
    const rig = await startEnrollment();
    const token = await rig.token();
    rig.faults.put = () => Promise.reject(new Error("disk on fire"));

    const reply = await rig.enroll(token, "D1");
    expect(reply.fault).toBe("a:InternalServiceFault");
    expect(reply.text).not.toContain("fire");
  });

  test("a mutated request gets a reply or a fault of its own making", async () => {
    const rig = await startEnrollment();
    const credential = password(await rig.token());
    const context = { DeviceID: "D1", DeviceName: "PC", OSEdition: "48", EnrollmentType: "Full" };
    const originals = [discovery(), el("GetPolicies"), rst(csr().csrDer, context)].map((body) =>
      envelope(body, credential),
    );
    const edit = fc.tuple(
      fc.nat(),
      fc.nat(8),
      fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.string({ maxLength: 3 })),
    );

    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...originals),
        fc.array(edit, { minLength: 1, maxLength: 2 }),
        async (original, edits) => {
          let bytes = Buffer.from(original);
          for (const [position, cut, added] of edits) {
            const at = position % bytes.length;
            bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + cut)]);
          }
          const { status, fault } = await rig.post(bytes);
          expect(fault).not.toBe("a:InternalServiceFault");
          expect(status === 200).toBe(fault === undefined);
        },
      ),
      { seed: 2012, numRuns: 600 },
    );
  });
});
