// What Muster says to a Windows MDM client: DMClient settings, facts and commands, as pure steps over a
// device's record.
export { beginCheckIn, hearAlert, unenrollment } from "./check-in.ts";
export { failCommand, getFault, MAX_RESULT_BYTES } from "./commands.ts";
export type { CheckIn, HeardAlert, Parm, Reply, Request } from "./exchange.ts";
export { isAskedToLink, linkEnded, linkItem } from "./link.ts";
export {
  advanceTask,
  isLeaving,
  outboxWakeAt,
  planOutbox,
  readyTasks,
  taskSent,
  wantsCheckIn,
} from "./outbox.ts";
export { planSettings, requiresSignature } from "./plan-settings.ts";
export type { Deposit, Fetched, Materials, PackageFiles, PolicyDomain, Step } from "./policy-domain.ts";
export { previewSettings } from "./preview.ts";
export { provisioningOf } from "./provisioning.ts";
export { dropPushChannel, pushChannel } from "./push.ts";
export { advanceQuickPoll, isQuickPollTask, quickPollSent, quickPollTasks } from "./quick-poll.ts";
export { clip, dataOf, errorOf, get, hex, lacksNode, NO_REPLY, numberOf } from "./replies.ts";
export { type DmClientWishes, resolveDmClient } from "./resolve.ts";
export { hasNewSync, holdSyncs, releaseSyncs } from "./syncs.ts";
