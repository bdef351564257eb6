import { collectionNames } from "@muster/fleet";
import { bindings } from "../iot-hub/binding.ts";
import { throttles } from "../iot-hub/pacing.ts";

/** What the store needs of its account. The data-plane role cannot create containers, so `infra/` does. */
export const COSMOS_LAYOUT = {
  /** Services in different processes act on each other's writes at once. */
  consistency: "Strong",
  /** One for each collection, and all alike. */
  containers: [...collectionNames, throttles.name, bindings.name],
  /** Each document is a logical partition of its own. Version 1 would hash only the first 101 bytes. */
  partitionKey: { paths: ["/id"], kind: "Hash", version: 2 },
  /** Cosmos always indexes `/id`, and refuses a policy that lists it. No query needs a composite index. */
  indexingPolicy: {
    indexingMode: "consistent",
    includedPaths: [{ path: "/terms/[]/?" }, { path: "/tallies/[]/?" }, { path: "/dueAt/?" }],
    excludedPaths: [{ path: "/*" }],
  },
  /** Nothing expires by default, but a document's own `ttl` counts. */
  defaultTtl: -1,
} as const;
