// The app domain: what profiles ask for, what the DM client reports, and what to write next. No I/O.
export { type AppsDecision, decideApps, filesToCheck, surveyApps } from "./decide.ts";
export { checkAppsSection, parseSource, twoForeground } from "./desired-section.ts";
export { NOT_INSTALLED, QUERY } from "./entry.ts";
export { codeOf, explainError } from "./error-codes.ts";
export {
  downgradeFault,
  downgradesIn,
  type FileFact,
  type FileFacts,
  type FileQuestion,
  questionsAbout,
  readsFrom,
} from "./file-checks.ts";
export { type Goal, goalsOf } from "./goals.ts";
export {
  isMethod,
  type MethodKind,
  type MethodOutcome,
  methodCall,
  outcomeInTwin,
  outcomeOfReply,
} from "./methods.ts";
export { pendingItems } from "./pending.ts";
export { defaultRetryPolicy, type RetryPolicy, spreadOf } from "./policy.ts";
export { downgradeNote, type Effect, inventoryEffect, previewApps } from "./preview.ts";
export { appsSizeInTwin, checkProfile, type PackageLookup, type ProfileProblem } from "./profile-checks.ts";
export { inventoryOf } from "./report.ts";
export { describeApp, resolveApps, type Wishes } from "./resolve.ts";
export { compareVersions, parseVersion, sameFamily } from "./version.ts";
export { type AppsWrite, afterWrite, beforeWrite, desiredPatch } from "./write.ts";
