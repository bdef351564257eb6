// The embedded back end and a fleet of in-process devices, with durability on. Both sides of a benchmark use it.
import { createHash } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { fileSecrets, openDatabase, openFileStorage } from "@muster/embedded";
import {
  blobNameOf,
  DEFAULT_CERT_STORE,
  type FileExtension,
  type FileRef,
  type InstallApp,
  PACKAGE_CONTAINER,
} from "@muster/model";
import { downloadPackages, TwinDevice } from "@muster/simulator";
import { listenHttp } from "../../services/cli/src/host/listen.ts";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";

export type Rig = Awaited<ReturnType<typeof openRig>>;

/** Runs `work` on every item, `width` at a time. */
export async function inParallel<T>(
  items: T[],
  width: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const queue = items.values();
  const lane = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: width }, lane));
}

export async function openRig(size: number) {
  const folder = await mkdtemp(join(tmpdir(), "muster-bench-"));
  const database = await openDatabase({ dataDir: folder });
  const { hub } = database;

  let origin = "";
  const secrets = fileSecrets(join(folder, "secrets"));
  const { packages, uploads } = await openFileStorage({ dataDir: folder, secrets, origin: () => origin });
  const http = await listenHttp(packages.fetch, "127.0.0.1", 0);
  origin = `http://127.0.0.1:${http.port}`;

  async function stored(content: Buffer, extension: FileExtension): Promise<FileRef> {
    const sha256 = createHash("sha256").update(content).digest("hex");
    const file = { sha256, size: content.length, extension, name: `bench.${extension}` };
    await packages.write({ container: PACKAGE_CONTAINER, blob: blobNameOf(file) }, Readable.from([content]));
    return file;
  }

  const source = downloadPackages({ cache: true });
  const fleet = Array.from({ length: size }, (_, index) => {
    const id = `device-${String(index).padStart(7, "0")}`;
    return {
      id,
      device: new TwinDevice({ connect: (listener) => hub.connect(id, listener), packages: source }),
    };
  });

  return {
    database,
    packages,
    uploads,
    fleet,

    start: () =>
      inParallel(fleet, 256, async ({ id, device }) => {
        await hub.createDevice(id, { role: "kiosk" });
        await device.start();
      }),

    /** Puts a version of the app in storage. */
    async app(version: string): Promise<InstallApp> {
      return {
        action: "install",
        pkgFamilyName: familyOf("Bench.Kiosk"),
        version,
        startUp: "foreground",
        package: await stored(await buildPackage({ name: "Bench.Kiosk", version }), "appx"),
        dependencies: [],
        certificate: await stored(TEST_CERTIFICATE, "cer"),
        certStore: DEFAULT_CERT_STORE,
      };
    },

    assertInstalled(version: string): void {
      const wrong = fleet.filter(({ device }) => device.installed()[0]?.version !== version);
      if (wrong.length > 0) throw new Error(`${wrong.length} devices do not have ${version}`);
    },

    async close() {
      await Promise.all(fleet.map(({ device }) => device.stop()));
      await database.close();
      await http.close();
      await rm(folder, { recursive: true, force: true });
    },
  };
}
