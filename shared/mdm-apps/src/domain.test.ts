import { expect, test } from "vitest";
import { appsDomain as domain } from "./index.ts";

const APP = "Acme.Kiosk_abc";
const MINUTE = 60_000;
const ROOT = "./Device/Vendor/MSFT/EnterpriseModernAppManagement";

const entry = (version, more = {}) => ({
  pkgFamilyName: APP,
  version,
  appxSource: "packages/a.appx",
  ...more,
});
const fullName = (version, resource = "") => `Acme.Kiosk_${version}_x64_${resource}_abc`;

/** A device that does nothing by itself. `nodes` are its leaves below the CSP; `statuses` refuse commands. */
function given(apps, { processor = "9", build = "10.0.26200.1", manifest = {}, profiles = [] } = {}) {
  const info = { pkgFamilyName: APP, version: "2.0.0.0", architecture: "x64", ...manifest };
  const packages = {
    manifest: () => ({ value: info }),
    bytes: () => ({ value: Buffer.from("no certificate") }),
    link: (source) => ({ value: `https://files.test/${source}?a=1&sig=secret` }),
  };
  const step = { wishes: domain.resolve(profiles), materials: { packages }, now: 0 };
  const mdm = { enrollment: { id: "e" }, facts: { user: "none", build } };

  function answer({ verb, uri }) {
    const status = Object.entries(pc.statuses).find(([part]) => `${verb} ${uri}`.match(part))?.[1];
    if (status || verb !== "Get") return { status: status ?? 200, results: [] };
    if (uri.startsWith("./DevDetail")) return { status: 200, results: [{ uri, data: processor }] };

    const results = Object.entries(pc.nodes)
      .map(([path, data]) => ({ uri: `${ROOT}/${path}`, data: String(data) }))
      .filter((node) => node.uri.startsWith(uri.split("?")[0]));
    return { status: results.length > 0 ? 200 : 404, results };
  }

  const pc = {
    record: { id: "PC1", twin: { apps }, mdm, items: [], jobs: [] },
    nodes: {},
    statuses: {},
    has(name, leaves = {}, origin = "nonStore") {
      for (const [leaf, value] of Object.entries({ IsProvisioned: 1, PackageStatus: 0, ...leaves }))
        pc.nodes[`AppManagement/${origin}/${APP}/${name}/${leaf}`] = value;
    },
    installation(leaves) {
      for (const [leaf, value] of Object.entries(leaves)) pc.nodes[`AppInstallation/${APP}/${leaf}`] = value;
    },
    alert(data) {
      const type = "Reversed-Domain-Name:com.microsoft.mdm.EnterpriseHostedAppInstall.result";
      const source = `${ROOT}/AppInstallation/${APP}/HostedInstall`;
      pc.record = domain.hear(pc.record, { code: 1226, type, source, data }, step);
    },
    /** Gives the changes that the device was asked for. The answer to a `lose` verb never arrives. */
    checkIn({ after = 0, lose = "" } = {}) {
      step.now += after;
      pc.record = domain.plan(domain.begin(pc.record, step.wishes, step.now), step.wishes, step.now);

      const changes = [];
      for (let left = 30; ; left--) {
        expect(left).toBeGreaterThan(0);
        const [task] = domain.ready(pc.record, step);
        if (!task) return changes;

        const { taskId, requests } = task;
        const replies = requests.some(({ verb }) => verb === lose) ? "lost" : requests.map(answer);
        changes.push(...requests.filter(({ verb }) => verb !== "Get"));
        pc.record = domain.advance(domain.sent(pc.record, taskId, step), taskId, replies, step);
      }
    },
    want(next) {
      pc.record = { ...pc.record, twin: { apps: next } };
    },
    item: () => pc.record.items.find(({ kind }) => kind === "app"),
  };
  return pc;
}

const named = (changes) => changes.map(({ verb, uri }) => `${verb} ${uri.split("/").at(-1)}`);
const INSTALL = ["Replace AllowAllTrustedApps", `Add ${APP}`, "Exec HostedInstall"];

test("a link stays text in the install's XML", () => {
  const changes = given({ a: entry("2.0.0.0") }).checkIn();
  expect(named(changes)).toEqual(INSTALL);
  expect(changes.at(-1).data).toBe(
    '<Application PackageUri="https://files.test/packages/a.appx?a=1&amp;sig=secret"/>',
  );
});

test("an alert of success is no proof", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.checkIn();
  pc.alert("0");
  pc.checkIn();
  expect(pc.item().state).toBe("pending");

  pc.checkIn({ after: 16 * MINUTE });
  expect(pc.item().reason).toMatch(/inventory lacks the version; attempt 1 of 4/);
});

test("an app that only a user has is not yet installed for the device", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.has(fullName("2.0.0.0"), { IsProvisioned: 0 });
  expect(named(pc.checkIn())).toEqual(INSTALL);
});

test("a package that was tampered with is not compliant", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.has(fullName("2.0.0.0"), { PackageStatus: 4 });
  pc.checkIn();
  expect(pc.item()).toMatchObject({ state: "failed", reason: expect.stringMatching(/PackageStatus is 4/) });
});

test("a bundle is judged by its own version, not by those of the packages in it", () => {
  const pc = given({ a: entry("2.0.0.0", { appxSource: "packages/a.msixbundle" }) });
  pc.has(fullName("2.0.0.0", "~"));
  pc.has(fullName("9.0.0.0"));
  pc.has(fullName("9.0.0.0", "split.scale-100"));
  expect([pc.checkIn(), pc.item()]).toMatchObject([[], { state: "compliant", observed: "2.0.0.0" }]);
});

test("a plain package with a higher number than the bundle's is not removed for it", () => {
  const pc = given({ a: entry("2.0.0.0", { appxSource: "packages/a.msixbundle" }) });
  pc.has(fullName("9.0.0.0"));
  expect(named(pc.checkIn())).toEqual(INSTALL);
});

test("a bundle with a higher number than the plain package's is not removed for it", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.has(fullName("2026.1.0.0", "~"));
  expect(named(pc.checkIn())).toEqual(INSTALL);
});

test.each([
  [{ architectures: ["arm", "arm64"], flat: false }, [], "notApplicable", /for arm and arm64, and the/],
  [{ architectures: ["x64"], flat: true }, [], "failed", /flat bundle/],
  [{ architectures: ["arm64", "x86"], flat: false }, [INSTALL[0], `Delete ${APP}`], "pending", /removing/],
])("a downgrade to the bundle %j sends %j", (bundled, sent, state, reason) => {
  const manifest = { architecture: "neutral", bundled };
  const pc = given({ a: entry("2.0.0.0", { appxSource: "packages/a.msixbundle" }) }, { manifest });
  pc.has(fullName("3.0.0.0", "~"));

  expect(named(pc.checkIn())).toEqual(sent);
  expect(pc.item()).toMatchObject({ state, reason: expect.stringMatching(reason) });
});

test("a device that never answers a read fails in the end", () => {
  const pc = given({ a: entry("2.0.0.0") });
  const states = Array.from({ length: 12 }, () => pc.checkIn({ lose: "Get" }) && pc.item().state);
  expect(states.slice(-2)).toEqual(["pending", "failed"]);
});

test("progress is shown, and an install is not sent twice when its answer is lost", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.checkIn({ lose: "Exec" });
  pc.installation({ Status: 1, ProgressStatus: 40 });
  expect([pc.checkIn(), pc.item().reason]).toEqual([[], "installing, 40%"]);

  pc.checkIn({ after: 361 * MINUTE });
  expect(pc.item().reason).toMatch(/did not finish within 6 hours/);
});

test("going back to the installed version waits for the install that is still running", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.has(fullName("1.0.0.0"));
  pc.checkIn();
  pc.installation({ Status: 1 });

  pc.want({ a: entry("1.0.0.0") });
  pc.checkIn();
  expect(pc.item().state).toBe("pending");
  expect(pc.record.jobs[0].job.status.errContext).toMatch(/^superseded/);
});

test("Windows' description of an error does not bring the link's signature into the record", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.checkIn();
  pc.installation({
    Status: 2,
    LastError: -2147009296,
    LastErrorDesc: "at https://files.test/a?sig=secret failed",
  });
  pc.checkIn();

  expect(pc.item().reason).toMatch(/could not be opened \(0x80073CF0\): at https:\/\/files.test\/a failed/);
  expect(JSON.stringify(pc.record)).not.toContain("secret");
});

test.each([
  ["0", "10.0.19045.1", "x64", "notApplicable"],
  ["9", "10.0.19045.1", "x86", "pending"],
  ["12", "10.0.19045.1", "x64", "notApplicable"],
  ["12", "10.0.22631.1", "x64", "pending"],
  ["x86", "10.0.22631.1", "x64", "pending"],
  ["x86", "10.0.22631.1", "arm64", "notApplicable"],
  ["", "10.0.22631.1", "arm64", "pending"],
])("on processor %j and build %s, a package for %s is %s", (processor, build, architecture, state) => {
  const pc = given({ a: entry("2.0.0.0") }, { processor, build, manifest: { architecture } });
  expect([pc.checkIn().length > 0, pc.item().state]).toEqual([state === "pending", state]);
});

test("a bundle that Windows refuses for its processor is not applicable", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.checkIn();
  pc.alert("0x80073D10");
  expect([pc.checkIn(), pc.item().state]).toEqual([[], "notApplicable"]);
});

test.each([
  ["holds another version", {}, { version: "1.5.0.0" }, /is Acme.Kiosk_abc 1.5.0.0, not/],
  ["is for another processor", {}, { architecture: "arm64" }, /is for arm64/],
  ["has no certificate in its certSource", { certSource: "packages/a.cer" }, {}, /not an X.509/],
  ["is not named", { appxSource: "" }, {}, /no appxSource/],
])("a downgrade whose package %s removes nothing", (_, more, manifest, reason) => {
  const pc = given({ a: entry("2.0.0.0", more) }, { manifest });
  pc.has(fullName("3.0.0.0"));
  expect([pc.checkIn(), pc.item().reason]).toEqual([[], expect.stringMatching(reason)]);
});

test("a refused read is not taken for an absent app", () => {
  const pc = given({ a: entry("not installed") });
  pc.statuses.AppStore = 500;
  pc.checkIn();
  expect(pc.item()).toMatchObject({ state: "pending", reason: expect.stringMatching(/answered 500/) });
});

test("an app that users keep, on a Windows without RemovePackage, is left behind", () => {
  const pc = given({ a: entry("not installed") });
  pc.statuses.RemovePackage = 404;
  pc.has(fullName("1.0.0.0"));
  expect(named(pc.checkIn())).toEqual([`Delete ${APP}`]);

  pc.has(fullName("1.0.0.0"), { IsProvisioned: 0 });
  expect(named(pc.checkIn())).toEqual(["Exec RemovePackage"]);
  expect(pc.item()).toMatchObject({ state: "leftBehind", reason: expect.stringMatching(/answered 404/) });
});

test("a part of Windows is not removed", () => {
  const pc = given({ a: entry("not installed") });
  pc.has(fullName("1.0.0.0", "neutral"), {}, "System");
  expect([pc.checkIn(), pc.item().state]).toEqual([[], "failed"]);
});

test('"?" reports the version and changes nothing', () => {
  const pc = given({ a: entry("?") });
  pc.has(fullName("1.2.0.0"), {}, "AppStore");
  expect([pc.checkIn(), pc.item()]).toMatchObject([[], { state: "compliant", observed: "1.2.0.0" }]);
});

test("a twin's family name cannot lead to another node", () => {
  const pc = given({ a: { pkgFamilyName: "../nonStore", version: "not installed" } });
  pc.checkIn();
  expect(pc.item()).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(/^desired.windows.apps.a: /),
  });
});

test("two foreground apps conflict", () => {
  const foreground = entry("2.0.0.0", { startUp: "foreground" });
  const pc = given({ a: foreground, b: { ...foreground, pkgFamilyName: "Acme.Till_abc" } });
  expect([pc.checkIn(), pc.record.items.map(({ state }) => state)]).toEqual([[], ["conflict", "conflict"]]);
});

test("a sideloading policy that a setting names is left alone", () => {
  const pc = given({ a: entry("2.0.0.0") });
  const key = "./Vendor/MSFT/Policy/Config/ApplicationManagement/AllowAllTrustedApps";
  pc.record.items.push({ kind: "setting", key, state: "compliant" });
  expect(named(pc.checkIn())).toEqual(INSTALL.slice(1));
});

test("a Windows that cannot start apps at sign-in keeps the app, and the item says why", () => {
  const pc = given({ a: entry("2.0.0.0", { startUp: "foreground" }) });
  pc.has(fullName("2.0.0.0"));
  pc.statuses.LaunchAppAfterLogOn = 404;
  pc.checkIn();
  expect(pc.item()).toMatchObject({ state: "compliant", reason: expect.stringMatching(/lacks the policy/) });
});

test("an app that the last release listed as not applicable gets a job", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.record.items.push({ kind: "app", key: APP, state: "notApplicable", profiles: [], want: "w" });
  expect(named(pc.checkIn())).toEqual(INSTALL);
  expect(pc.record).toMatchObject({ items: [{ state: "pending" }], jobs: [{ job: { cause: "twin" } }] });
});

test("the daily read of an app in order changes nothing and opens no job", () => {
  const pc = given({ a: entry("2.0.0.0") });
  pc.has(fullName("2.0.0.0"));
  pc.checkIn();
  const { items, jobs } = pc.record;

  expect(pc.checkIn({ after: 1441 * MINUTE })).toEqual([]);
  expect(pc.record.items).toBe(items);
  expect(pc.record.jobs).toBe(jobs);
});
