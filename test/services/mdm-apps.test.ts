// From a profile or a twin patch, through every service, to the simulator's own app CSP.
import { expect, test } from "vitest";
import { familyOf } from "../support/packages.ts";
import { eventually, KIOSK, TILL } from "./fleet.ts";
import { startPc } from "./mdm-apps-rig.ts";

const DAY = 86_400_000;
const LAUNCH = "./Device/Vendor/MSFT/Policy/Config/ApplicationManagement/LaunchAppAfterLogOn";

const kiosk = (version, more = {}) => ({ name: "Acme.Kiosk", version, ...more });
const profile = (...apps) => ({ name: "p", apps });
const compliant = (observed) => ({ state: "compliant", observed });
const done = (more) => ({ ...more, status: { state: "completed" } });

test("an app is installed, upgraded, downgraded, repaired and removed", async () => {
  const { fleet, device, settlesAs, jobsAre, versions, writes } = await startPc();

  for (const version of ["2.0.0.0", "3.0.0.0"]) {
    await fleet.apply(profile(kiosk(version)));
    await settlesAs(compliant(version));
    expect(versions()).toEqual([version]);
  }
  expect(writes().filter(({ verb }) => verb === "Delete")).toEqual([]);

  // From now on a user has the app too, and deprovisioning alone would leave it.
  device.signIn();
  const older = profile(kiosk("1.0.0.0"));
  expect((await fleet.plan([older])).lines).toMatchObject([
    { note: expect.stringMatching(/downgrade: 3.0/) },
  ]);
  await fleet.apply(older);
  await settlesAs(compliant("1.0.0.0"));
  expect(versions()).toEqual(["1.0.0.0"]);

  device.removeApp(KIOSK);
  await fleet.skip(DAY);
  await settlesAs({ state: "pending" });
  await settlesAs(compliant("1.0.0.0"));

  device.signIn();
  await fleet.apply(profile({ pkgFamilyName: KIOSK, version: "not installed" }));
  await settlesAs(compliant("not installed"));
  expect(versions()).toEqual([]);

  await jobsAre(
    done({ desired: "2.0.0.0", cause: "profile", attempts: 1 }),
    done({ desired: "3.0.0.0" }),
    done({ desired: "1.0.0.0", attempts: 1 }),
    done({ desired: "1.0.0.0", cause: "drift" }),
    done({ desired: "not installed" }),
  );
  expect(await fleet.desired("PC1")).toBeUndefined();
});

test("a twin patch installs an app with its dependency, and cannot add a root", async () => {
  const { fleet, device, settlesAs, jobsAre, writes } = await startPc();
  const needs = { dependencies: [{ name: "Acme.Libs", minVersion: "1.0.0.0" }] };
  const libs = [];
  for (const architecture of ["arm64", "x64"])
    libs.push((await fleet.entry("Acme.Libs", "1.0.0.0", { framework: true, architecture })).appxSource);

  const entry = {
    ...(await fleet.entry("Acme.Kiosk", "1.0.0.0", needs)),
    depsSources: libs.join(";"),
    certStore: "./Device/Vendor/MSFT/RootCATrustedCertificates/Root",
  };
  await fleet.patch("PC1", { apps: { kiosk: entry } });

  await settlesAs({ key: KIOSK, profiles: [], ...compliant("1.0.0.0") });
  expect(
    device
      .apps()
      .map(({ pkgFamilyName }) => pkgFamilyName)
      .sort(),
  ).toEqual([KIOSK, familyOf("Acme.Libs")]);
  expect(writes()[0].target).toMatch(/\/TrustedPeople\/[0-9A-F]{40}\/EncodedCertificate$/);
  expect(writes().at(-1)).toMatchObject({ verb: "Exec", embedded: true });
  expect(writes().at(-1).data).not.toContain(libs[0].split("/")[1]);
  await jobsAre(done({ cause: "twin" }));
});

test("the link is signed when it is sent, and is stored nowhere", async () => {
  const { fleet, settlesAs, links, record } = await startPc({ faults: { slowInstallSessions: 2 } });
  await fleet.apply(profile(kiosk("1.0.0.0")));
  await fleet.skip(30 * DAY);

  await settlesAs({ state: "pending", reason: "installing" });
  const stored = JSON.stringify(await record());
  await settlesAs(compliant("1.0.0.0"));

  expect(links).toHaveLength(1);
  expect(stored).not.toContain(links[0].searchParams.get("sig").slice(0, 12));
  await fleet.skip(2 * DAY);
  expect((await fetch(links[0])).status).toBe(403);
});

test("a bundle is installed, and a package for another processor is never sent", async () => {
  const { fleet, settlesAs, links } = await startPc();
  const till = { name: "Acme.Till", version: "1.0.0.0", build: { architecture: "arm64" } };
  await fleet.apply(profile(kiosk("2026.1.0.0", { build: { bundle: true } }), till));

  await settlesAs(compliant("2026.1.0.0"), {
    state: "notApplicable",
    reason: "the package is for arm64, and the device's processor is x64",
  });
  expect(links).toHaveLength(1);
});

test("a downgrade whose package has gone removes nothing", async () => {
  const { fleet, settlesAs, versions } = await startPc();
  await fleet.apply(profile(kiosk("2.0.0.0")));
  await settlesAs(compliant("2.0.0.0"));

  await fleet.apply(profile(kiosk("1.0.0.0")));
  await fleet.deleteBlob((await fleet.entry("Acme.Kiosk", "1.0.0.0")).appxSource);

  await settlesAs({ state: "failed", reason: expect.stringMatching(/missing from Muster's storage/) });
  expect(versions()).toEqual(["2.0.0.0"]);
});

test("failed installs are tried again, then reported with Windows' code, and a sync starts afresh", async () => {
  const faults = { failInstalls: 4, errorCode: 0x8007_3cf4, dropAppAlerts: 2 };
  const { fleet, settlesAs, jobsAre } = await startPc({ faults });
  await fleet.apply(profile(kiosk("1.0.0.0")));
  await settlesAs({ state: "failed", reason: expect.stringMatching(/not enough disk space.*0x80073CF4/) });

  const sync = await fleet.client.sendCommand("PC1", { type: "sync" });
  await settlesAs(compliant("1.0.0.0"));
  await jobsAre(
    { attempts: 4, status: { state: "failed", errCode: 0x8007_3cf4 | 0 } },
    done({ cause: "command" }),
  );
  await eventually(async () => expect(await fleet.client.job(sync.id)).toMatchObject(done()));
});

test("a user's app waits for the user", async () => {
  const { fleet, device, settlesAs, writes } = await startPc({ user: "none" });
  await fleet.apply(profile(kiosk("1.0.0.0", { scope: "user" })));
  await settlesAs({ state: "waiting" });
  expect(writes()).toEqual([]);

  device.signIn();
  await settlesAs(compliant("1.0.0.0"));
  expect(device.apps()).toMatchObject([{ registered: true, provisioned: false }]);
});

test("the foreground app starts at sign-in beside others' apps, and the query lists what is installed", async () => {
  const { fleet, device, settlesAs, sent } = await startPc();
  const till = (startUp) => ({ name: "Acme.Till", version: "1.0.0.0", startUp });
  device.set(LAUNCH, "Other.App_abc");

  await fleet.apply(profile(kiosk("1.0.0.0", { startUp: "foreground" }), till("background")));
  await settlesAs(compliant("1.0.0.0 (foreground)"), {
    ...compliant("1.0.0.0"),
    reason: expect.stringMatching(/startUp is not applied/),
  });
  expect(device.get(LAUNCH)).toBe(`Other.App_abc;${KIOSK}`);

  await fleet.apply({ ...profile(till("foreground")), inventory: { nonStore: true } });
  await settlesAs(compliant("1.0.0.0 (foreground)"));
  expect(device.get(LAUNCH)).toBe(`Other.App_abc;${TILL}`);
  expect((await fleet.client.device("PC1")).inventory.map(({ pkgFamilyName }) => pkgFamilyName)).toEqual([
    TILL,
    KIOSK,
  ]);

  await fleet.apply(profile(till("none")));
  await settlesAs({ desired: "1.0.0.0", ...compliant("1.0.0.0") });
  expect(device.get(LAUNCH)).toBe("Other.App_abc");

  sent.length = 0;
  await device.checkIn();
  expect(sent).toEqual([]);
});
