// The documents that services share, and the rules for changing them through the ports.

export {
  apiTokens,
  apiTokenView,
  createApiToken,
  isApiToken,
  isApiTokenId,
  lookUpApiToken,
} from "./api-tokens.ts";
export { type AttemptLimiter, AttemptLimits, attemptLimiter } from "./attempts.ts";
export { auditKeyOf, auditLog, auditTerms, recordAudit } from "./audit-log.ts";
export { changeAuthorities, nextAuthorityId, readAuthorities } from "./authorities.ts";
export { type CatalogReader, catalogReader, catalogSummary, storeCatalog } from "./catalog.ts";
export { causesOf } from "./causes.ts";
export * from "./collections.ts";
export { collectorStep, withCollectors } from "./collector-step.ts";
export { createOnce, retryConflicts, unlessConflict } from "./conflicts.ts";
export { readContent, storeContent } from "./contents.ts";
export { convergeTwin, resting, type TwinStep, type TwinWrite } from "./converge-twin.ts";
export { countStates } from "./counts.ts";
export { handleDevice, yieldingToThrottle } from "./device-handler.ts";
export { needsReporter, stateOf, summaryToWrite } from "./device-state.ts";
export * from "./device-updates.ts";
export {
  findEnrollmentToken,
  lookUpEnrollmentToken,
  newTokenSecret,
  tokenState,
} from "./enrollment-tokens.ts";
export { appendEvents, type EventPorts, onAppend } from "./event-append.ts";
export * from "./event-reading.ts";
export * from "./event-segments.ts";
export { type EventFilter, passes, readTimeline } from "./event-timeline.ts";
export { gatherCauses, listFailures } from "./failures.ts";
export { type FoundDevices, findDevices } from "./find-devices.ts";
export { findHistory, keepHistory, listHistory } from "./history.ts";
export { type DmCredential, dmCredentials, type KeyRing, keyRing } from "./keys.ts";
export { fromLinkedView, isLinkedCertificate, linkedView } from "./linked-view.ts";
export {
  deleteLog,
  findLog,
  hasLogContent,
  keepLog,
  type LogPorts,
  LogRefused,
  readLog,
} from "./log-files.ts";
export {
  type ManifestEdit,
  type Revised,
  readManifest,
  retryManifest,
  revise,
  writeManifest,
} from "./manifest.ts";
export * from "./mdm-updates.ts";
export { memo } from "./memo.ts";
export {
  isPolicyTask,
  type PolicyWishes,
  policyDomains,
} from "./policy-domains.ts";
export { type ProfileReader, profileReader } from "./profile-reader.ts";
export { holdsSecret, PROFILE_SECRET_RULE, profileSecretName } from "./profile-secrets.ts";
export { confirmReenrollment } from "./reenrollment.ts";
export { isIndexed, reindexDevices } from "./reindex.ts";
export { announce, countStages, gateId, hasNotices, NOTICES_KEY } from "./rollouts.ts";
export { type FileLookup, fileLookups, inspectBlob, packageBlob } from "./stored-files.ts";
export {
  type Assigner,
  assignerInForce,
  type Matcher,
  matcherInForce,
  matcherOf,
  testerOf,
} from "./targeting.ts";
export { Term, tagTerms } from "./terms.ts";
export { readTrend, sampleCompliance } from "./trend.ts";
export { adopt, askToAdopt, findTwin, forget, twinReplaced, withTwin, withWrite } from "./twin-updates.ts";
export { addressFault, webhookUrlFault } from "./webhook-addresses.ts";
export * from "./webhooks.ts";
