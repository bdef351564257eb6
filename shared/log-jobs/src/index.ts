// A twin device's log jobs, as pure steps over the DM client's file methods.
export { type FileCall, readReply, uploadFile, withoutSecrets } from "./methods.ts";
export type { LogAction, LogOutcome } from "./moves.ts";
export { type Scene, sceneOf } from "./scene.ts";
export { hearOutcome, type LogTask, nextStepAt, stepLogJobs } from "./steps.ts";
