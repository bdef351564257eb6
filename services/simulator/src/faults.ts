/** Each count goes down as it is used. Infinity never runs out. */
export interface Faults {
  /** Each install takes this long. */
  slowMs?: number;
  /** The next N installs fail. */
  failInstalls?: number;
  /** The HRESULT of those failures, signed or not. */
  errorCode?: number;
  /** The next N uninstalls fail. */
  failUninstalls?: number;
  /** The next N changes to the `startUp` of an installed app fail. */
  failStartUps?: number;
  /** The next N reported patches are lost. */
  dropReports?: number;
  /** The next N desired patches are missed, as in a reconnect inside the device SDK. */
  missPatches?: number;
  /** The next N applies of `eventTracingCollectors` fail, and change nothing. */
  failCollectors?: number;
  /** The next N uploads break off halfway. */
  cutUploads?: number;
  /** Each upload calls this halfway, and waits for it. */
  midUpload?: () => void | Promise<void>;
  /** The next N deletions leave the file. */
  failDeletes?: number;
}

export function strikes<Name extends string>(
  faults: { [Key in NoInfer<Name>]?: number },
  name: Name,
): boolean {
  const left = faults[name] ?? 0;
  if (left <= 0) return false;
  faults[name] = left - 1;
  return true;
}
