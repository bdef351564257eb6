// Staged rollouts: which device has which revision, when a stage passes or halts, and what each step
// makes of the manifest.
export { assign, type RevisionTest, reachOf } from "./assign.ts";
export { countIn, newCensus } from "./census.ts";
export { effectBesideItems, effectOn } from "./effect.ts";
export { afterCensus, afterFilling, haltOf, needsRollCall, patienceOf, watch } from "./gate.ts";
export { latestHistory } from "./history.ts";
export { type Change, hashesOf, isUnderWay, rolloutNamed, rolloutsOf, type Step, take } from "./ledger.ts";
export { obey, RolloutRefused } from "./orders.ts";
export { rankOf } from "./stages.ts";
export { isHeardSince, noteChanges, standingOf } from "./standing.ts";
export { type Edit, start } from "./start.ts";
export { viewOf } from "./view.ts";
