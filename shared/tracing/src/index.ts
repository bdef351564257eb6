// ETW collectors: what profiles and twins ask for, and what to write to a twin device. No I/O.
export { checkCollectorsSection, describeCollector, sameName } from "./entry.ts";
export { type CollectorGoal, collectorGoals, describeGoal } from "./goals.ts";
export { type HoldState, holdState } from "./holds.ts";
export { previewCollectors } from "./preview.ts";
export { type ObservedCollector, observedCollector, reportedCollectors } from "./report.ts";
export { type CollectorWishes, resolveCollectors } from "./resolve.ts";
