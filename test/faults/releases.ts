// What the operator can roll out. Every value in a profile is its release's number, so a device shows which it has.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { inspectBlob } from "@muster/fleet";
import {
  blobNameOf,
  DEFAULT_CERT_STORE,
  type FileRef,
  PACKAGE_CONTAINER,
  type Profile,
  type RolloutPolicy,
  type StoredFile,
  sourceOf,
  type Target,
} from "@muster/model";
import type { Blobs } from "@muster/ports";
import { buildPackage, familyOf, TEST_CERTIFICATE } from "../support/packages.ts";

const POLICY = "./Device/Vendor/MSFT/Policy/Config/DeviceLock";
const ENDPOINT = "https://storage.test";

export const LAST_RELEASE = 12;

export const PRODUCTS = [
  { profile: "kiosks", app: "Acme.Kiosk", setting: `${POLICY}/MaxInactivityTimeDeviceLock` },
  { profile: "tills", app: "Acme.Till", setting: `${POLICY}/DevicePasswordHistory` },
] as const;
export type Product = (typeof PRODUCTS)[number];

export const PARTS = ["app", "setting", "collector"] as const;
export type Part = (typeof PARTS)[number];

interface ShelvedFile {
  ref: FileRef;
  bytes: Buffer;
  checked: StoredFile;
}

/** By blob name. */
export type Shelf = Map<string, ShelvedFile>;

export async function buildShelf(): Promise<Shelf> {
  const shelf: Shelf = new Map();

  async function shelve(name: string, extension: FileRef["extension"], bytes: Buffer): Promise<void> {
    const [sha256, size] = [createHash("sha256").update(bytes).digest("hex"), bytes.length];
    const ref = { sha256, size, extension, name };
    const checked: StoredFile = { source: sourceOf(ref), sha256, size };
    shelf.set(blobNameOf(ref), { ref, bytes, checked });

    const fact = await inspectBlob(
      packagesOn(shelf),
      { container: PACKAGE_CONTAINER, blob: blobNameOf(ref) },
      size,
    );
    if (fact.kind !== "unreadable") checked.package = fact.info;
  }

  await shelve("signer", "cer", TEST_CERTIFICATE);
  for (const { app } of PRODUCTS) {
    for (let release = 1; release <= LAST_RELEASE; release++)
      await shelve(
        `${app} ${release}`,
        "appx",
        await buildPackage({ name: app, version: `${release}.0.0.0` }),
      );
  }
  return shelf;
}

/** Storage to which everything has been uploaded already. */
export function packagesOn(shelf: Shelf): Blobs {
  const refuse = () => Promise.reject(new Error("the simulation's packages are read-only"));
  return {
    endpoint: ENDPOINT,
    async stat({ blob }) {
      const file = shelf.get(blob);
      return file && { size: file.ref.size, etag: file.ref.sha256 };
    },
    read: async ({ blob }, range) =>
      Readable.from([fileOn(shelf, blob).bytes.subarray(range?.start, range?.end)]),
    readAccess: async (_container, expiresAt) => ({
      connectionString: `BlobEndpoint=${ENDPOINT};SharedAccessSignature=se=${expiresAt}`,
      expiresAt,
    }),
    readUrl: async ({ container, blob }, expiresAt) => `${ENDPOINT}/${container}/${blob}?se=${expiresAt}`,
    write: refuse,
    delete: refuse,
    uploadUrl: refuse,
  };
}

export function fileOn(shelf: Shelf, blobOrName: string): ShelvedFile {
  const file = shelf.get(blobOrName) ?? [...shelf.values()].find(({ ref }) => ref.name === blobOrName);
  if (!file) throw new Error(`there is no file ${blobOrName}`);
  return file;
}

export interface Release {
  product: Product;
  number: number;
  parts: Part[];
  target: Target;
  rollout: RolloutPolicy | undefined;
}

export function profileOf(shelf: Shelf, { product, number, parts, target, rollout }: Release): Profile {
  const profile: Profile = { name: product.profile, priority: 0, target, rollout, apps: [] };

  if (parts.includes("app")) {
    profile.apps.push({
      action: "install",
      pkgFamilyName: familyOf(product.app),
      version: `${number}.0.0.0`,
      package: fileOn(shelf, `${product.app} ${number}`).ref,
      dependencies: [],
      certificate: fileOn(shelf, "signer").ref,
      certStore: DEFAULT_CERT_STORE,
    });
  }
  if (parts.includes("setting"))
    profile.settings = [{ uri: product.setting, format: "int", value: `${number}` }];
  if (parts.includes("collector")) {
    const guid = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
    const settings = {
      traceLogFileMode: "sequential" as const,
      logFileSizeLimitMB: number,
      logFileFolder: "",
      logFileName: "",
      started: true,
      providers: [{ guid, traceLevel: "error" as const, keywords: "", enabled: true }],
    };
    profile.collectors = [{ name: product.profile, reportProperties: true, settings }];
  }
  return profile;
}

/** The release that a profile asks for, in each part that it has. */
export function releasesIn({ apps: [app], settings, collectors }: Profile): Record<Part, number | undefined> {
  return {
    app: numberIn(app?.action === "install" ? app.version : undefined),
    setting: numberIn(settings?.[0]?.value),
    collector: collectors?.[0]?.settings?.logFileSizeLimitMB,
  };
}

export const numberIn = (text: string | undefined) => (text ? Number.parseInt(text, 10) : undefined);
