// Profile files as people write them: found, decoded, checked line by line and turned into the model's form.
export type { LocalFile } from "./app-files.ts";
export { certificateIn } from "./certificate.ts";
export type { LocalContent } from "./contents.ts";
export { type Converted, convertFile } from "./convert.ts";
export { profileJsonSchema } from "./form.ts";
export { FileLimits } from "./limits.ts";
export { type LoadedProfiles, type LoadOptions, loadProfiles } from "./load.ts";
export type { FileProblem } from "./problems.ts";
export type { CheckedFile, ListedSetting } from "./report.ts";
export { decodeText, readJsonFile, readTextFile } from "./text.ts";
