// ETW collectors: what profiles and twins ask for, and what to write to a twin device. No I/O.
export { decideCollectors, openSyncs } from "./decide.ts";
export { checkCollectorsSection, describeCollector, entryOf, sameName } from "./entry.ts";
export { type CollectorGoal, collectorGoals, describeGoal } from "./goals.ts";
export { type HoldState, holdState } from "./holds.ts";
export { pendingCollectors } from "./pending.ts";
export { previewCollectors } from "./preview.ts";
export { type ObservedCollector, observedCollector, reportBetween } from "./report.ts";
export { type CollectorWishes, resolveCollectors } from "./resolve.ts";
export { claimCollectors, collectorsPatch, desiredSize, wroteCollectors } from "./write.ts";
