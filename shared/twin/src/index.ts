// IoT Hub's twin rules, and the mirror in which Muster follows a twin from its change events.
export { brokenRule, TwinLimits, twinSize } from "./limits.ts";
export { mergePatch, mergeValue, replacing } from "./merge.ts";
export { emptyMirror, foldChange, foldConnection, foldTwin, foldWrite, type TwinChange } from "./mirror.ts";
export { redact, redactObject, storageSettingOf } from "./secrets.ts";
export { hidesCollectors, knowsCollectors } from "./tracing-mirror.ts";
