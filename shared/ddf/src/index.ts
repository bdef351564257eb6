// The catalog of CSP nodes, read from Microsoft's DDF files, and the checks of a setting against it.
export { applicability, shippedBuilds } from "./applicability.ts";
export { type Catalog, loadCatalog, readCatalog } from "./catalog.ts";
export { checkSetting, prepareChecks, type SettingCheck, type SettingProblem } from "./check.ts";
export { dependencyUris } from "./dependencies.ts";
export { describeAllowed, showDelimiter } from "./describe.ts";
export { CatalogError } from "./error.ts";
export * from "./node.ts";
export { nodeFacts } from "./node-facts.ts";
export { CATALOG_FORMAT, MAX_CATALOG_BYTES, verifyCatalog } from "./pack.ts";
export { shortName, withImpliedScope } from "./paths.ts";
export type { DdfFile } from "./read-ddf.ts";
export { whyUnknown } from "./unknown.ts";
