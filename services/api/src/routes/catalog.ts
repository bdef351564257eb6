import {
  type Catalog,
  CatalogError,
  loadCatalog,
  MAX_CATALOG_BYTES,
  NodeInfo,
  nodeFacts,
  verifyCatalog,
  whyUnknown,
} from "@muster/ddf";
import { catalogReader, catalogSummary, storeCatalog } from "@muster/fleet";
import { CatalogSummary, CompiledCatalog, pageOf } from "@muster/model";
import type { Store } from "@muster/ports";
import { z } from "zod";
import { PageQuery, pageFrom, positionOf } from "../paging.ts";
import { ApiError, refusal } from "../problems.ts";
import { route } from "../route.ts";

const NO_CATALOG = { 404: "No catalog is stored." };

async function stored(store: Store): Promise<Catalog> {
  const catalog = await catalogReader(store).current();
  if (!catalog) throw new ApiError(404, "the server has no catalog; run `muster catalog fetch`");
  return catalog;
}

function received(base64: string): Catalog {
  const bytes = Buffer.from(base64, "base64");
  try {
    verifyCatalog(bytes);
    return loadCatalog(bytes);
  } catch (error) {
    if (error instanceof CatalogError) throw refusal(400, [{ path: "compiled", message: error.message }]);
    throw error;
  }
}

export const catalogRoutes = [
  route({
    id: "storeCatalog",
    method: "POST",
    path: "/v1/catalog",
    summary: "Replace the catalog of CSP nodes that settings are checked against",
    role: "admin",
    maxBodyBytes: MAX_CATALOG_BYTES,
    body: CompiledCatalog,
    response: CatalogSummary,
    async handle({ store }, { body }) {
      const catalog = received(body.compiled);
      await storeCatalog(store, catalog);
      return catalogSummary(catalog);
    },
  }),

  route({
    id: "getCatalog",
    method: "GET",
    path: "/v1/catalog",
    summary: "Show which catalog is stored",
    role: "viewer",
    errors: NO_CATALOG,
    response: CatalogSummary,
    handle: async ({ store }) => catalogSummary(await stored(store)),
  }),

  route({
    id: "getCompiledCatalog",
    method: "GET",
    path: "/v1/catalog/compiled",
    summary: "Download the stored catalog",
    role: "viewer",
    errors: NO_CATALOG,
    response: CompiledCatalog,
    handle: async ({ store }) => ({ compiled: Buffer.from((await stored(store)).bytes).toString("base64") }),
  }),

  route({
    id: "searchCatalog",
    method: "GET",
    path: "/v1/catalog/nodes",
    summary: "Find CSP nodes by name, Group Policy name or description, best first",
    role: "viewer",
    errors: NO_CATALOG,
    query: PageQuery.extend({ search: z.string().max(500).describe("Words that a node must all have.") }),
    response: pageOf(NodeInfo),
    async handle({ store }, { query }) {
      const found = (await stored(store)).search(query.search);
      const last = positionOf(query);
      const start = found.findIndex(({ uri }) => uri === last) + 1;
      if (last !== undefined && start === 0) {
        throw refusal(400, [{ path: "cursor", message: "this is not the `next` of a page of this search" }]);
      }
      return pageFrom(found.slice(start), query.limit, ({ uri }) => uri);
    },
  }),

  route({
    id: "getCatalogNode",
    method: "GET",
    path: "/v1/catalog/node",
    summary: "Describe the CSP node at a URI",
    role: "viewer",
    errors: { 404: "No catalog is stored, or it has no such node." },
    query: z.object({ uri: z.string().max(2048) }),
    response: NodeInfo.extend({
      facts: z.array(z.array(z.string()).length(2)).describe("The same in words, as pairs of name and text."),
    }),
    async handle({ store }, { query: { uri } }) {
      const catalog = await stored(store);
      const node = catalog.lookup(uri);
      if (!node) throw new ApiError(404, whyUnknown(catalog, uri).message);
      return { ...node, facts: nodeFacts(node) };
    },
  }),
];
