// Content, secrets and packages for a pure step, fetched only when the step asks for some.
import { createHmac } from "node:crypto";
import type { Fetched, Materials } from "@muster/dmclient";
import { type KeyRing, memo, profileSecretName, readContent } from "@muster/fleet";
import { type Blobs, type Log, type Secrets, type Store, ThrottledError } from "@muster/ports";
import { packageLoader } from "./package-files.ts";

const CACHED_CONTENTS = 32;

/** Only a run of the step that is thrown away sees this. */
const NOT_YET: Fetched<never> = { fault: "the file has not been looked up" };

export const NO_MATERIALS: Materials = { content: () => undefined, secret: () => undefined };

/** Runs `step`, which must be pure, again until it has asked for nothing that was not looked up. */
export type WithMaterials = <T>(
  deviceId: string,
  needs: () => { secrets: string[] },
  step: (materials: Materials) => T,
) => Promise<T>;

export function materialLoader(
  ports: { store: Store; secrets: Secrets; packages: Blobs; log: Log; now: () => number },
  ring: KeyRing,
): WithMaterials {
  const cached = memo<Buffer | undefined>(CACHED_CONTENTS);
  const files = packageLoader(ports);

  // Content may be uploaded later, so its absence is not taken from the cache.
  const loadContent = async (sha256: string) =>
    (await cached(sha256, () => readContent(ports.store, sha256))) ?? readContent(ports.store, sha256);
  const loadSecret = async (name: string) => {
    const stored = profileSecretName(name);
    try {
      return stored && (await ports.secrets.get(stored));
    } catch (err) {
      if (err instanceof ThrottledError) throw err;
      // A disabled secret, say, fails its own item and not the whole check-in.
      ports.log.error({ err, name }, "a setting's secret cannot be read");
      return undefined;
    }
  };

  return async (deviceId, needs, step) => {
    const key = await ring("oma-dm-key");
    const contents = shelf(loadContent);
    const secrets = shelf(loadSecret);
    const [manifests, bytes, links] = [shelf(files.manifest), shelf(files.bytes), shelf(files.link)];
    const shelves = [contents, secrets, manifests, bytes, links];
    const materials: Materials = {
      packages: {
        manifest: (source) => manifests.take(source) ?? NOT_YET,
        bytes: (source) => bytes.take(source) ?? NOT_YET,
        link: (source) => links.take(source) ?? NOT_YET,
      },
      content: contents.take,
      secret: secrets.take,
      stamp(name) {
        const value = secrets.take(name);
        if (value === undefined) return undefined;
        const text = JSON.stringify(["secret stamp", deviceId, name, value]);
        return createHmac("sha256", key).update(text).digest("base64url").slice(0, 16);
      },
    };

    for (;;) {
      const result = step(materials);
      if (shelves.every(({ asked }) => asked.size === 0)) return result;

      if (secrets.asked.size > 0) for (const name of needs().secrets) secrets.take(name);
      await Promise.all(shelves.map((each) => each.fill()));
    }
  };
}

function shelf<T>(load: (name: string) => Promise<T | undefined>) {
  const known = new Map<string, T | undefined>();
  const asked = new Set<string>();

  return {
    asked,
    take(name: string): T | undefined {
      if (!known.has(name)) asked.add(name);
      return known.get(name);
    },
    async fill(): Promise<void> {
      await Promise.all([...asked].map(async (name) => known.set(name, await load(name))));
      asked.clear();
    },
  };
}
