import type { Job, Status } from "@muster/model";
import { bytes, words } from "../../format.ts";
import { path } from "../../urls.ts";
import { KINDS } from "../vocabulary.ts";

const NAMES: Partial<Record<Job["kind"], string>> = {
  ...KINDS,
  get: "Read node",
  updateDmApp: "Update DM app",
};

export const jobName = ({ kind }: Job) => NAMES[kind] ?? words(kind);
export const jobUrl = (id: string) => path`/jobs/${id}`;

/** Windows' codes arrive as signed numbers, and are looked up in hex. */
export function errorCode({ errCode, errSubSystem }: Status): string | undefined {
  if (!errCode) return undefined;
  const isHresult = errCode < 0 || errCode >= 2 ** 31;
  const code = isHresult ? `0x${(errCode >>> 0).toString(16).toUpperCase()}` : String(errCode);
  return errSubSystem ? `${code} (${errSubSystem})` : code;
}

export function progressOf({ progress }: Job): string | undefined {
  return progress && words(progress.step) + (progress.bytes ? `: ${bytes(progress.bytes)} so far` : "");
}
