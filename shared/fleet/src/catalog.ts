import { type Catalog, loadCatalog } from "@muster/ddf";
import type { CatalogPointer, CatalogSummary } from "@muster/model";
import { sha256Of } from "@muster/model";
import { MAX_DOCUMENT_BYTES, type Store } from "@muster/ports";
import { catalogParts, catalogs } from "./collections.ts";
import { createOnce, retryConflicts } from "./conflicts.ts";

const CURRENT = "current";
/** Leaves room for base64. */
const PART_BYTES = MAX_DOCUMENT_BYTES / 2;

export function catalogSummary({ id, size }: Catalog): CatalogSummary {
  return { id, ...size };
}

/** Stores the parts and then moves the pointer. Earlier parts stay, since another instance may be reading them. */
export async function storeCatalog(store: Store, catalog: Catalog): Promise<void> {
  const bytes = Buffer.from(catalog.bytes);
  const sha256 = sha256Of(bytes);
  const parts = Math.ceil(bytes.length / PART_BYTES);

  for (let part = 0; part < parts; part++) {
    const id = `${sha256}.${part}`;
    if (await store.get(catalogParts, id)) continue;
    const base64 = bytes.toString("base64", part * PART_BYTES, (part + 1) * PART_BYTES);
    await createOnce(store, catalogParts, id, { base64 });
  }

  await retryConflicts(async () => {
    const before = await store.get(catalogs, CURRENT);
    if (before?.value.sha256 === sha256) return;
    await store.put(catalogs, CURRENT, { ...catalogSummary(catalog), sha256, parts }, before?.etag);
  });
}

async function readParts(store: Store, { sha256, parts }: CatalogPointer): Promise<Catalog> {
  const chunks: Buffer[] = [];
  for (let part = 0; part < parts; part++) {
    const stored = await store.get(catalogParts, `${sha256}.${part}`);
    if (!stored) throw new Error(`part ${part} of the stored catalog is not visible yet`);
    chunks.push(Buffer.from(stored.value.base64, "base64"));
  }
  return loadCatalog(Buffer.concat(chunks));
}

export interface CatalogReader {
  /** Reads one small document, and the catalog itself only when it has changed. */
  current(): Promise<Catalog | undefined>;
}

const opened = new WeakMap<Store, { sha256: string; catalog: Promise<Catalog> }>();

/** All readers of one store share one copy of the catalog. */
export function catalogReader(store: Store): CatalogReader {
  return {
    async current() {
      const pointer = (await store.get(catalogs, CURRENT))?.value;
      if (!pointer) return undefined;

      const known = opened.get(store);
      if (known?.sha256 === pointer.sha256) return known.catalog;

      const catalog = readParts(store, pointer);
      opened.set(store, { sha256: pointer.sha256, catalog });
      catalog.catch(() => opened.delete(store));
      return catalog;
    },
  };
}
