export const Hresult = {
  BadFormat: 0x8007000b,
  CannotConnect: 0x80072efd,
  ConnectionAborted: 0x80072efe,
  OpenFailed: 0x80073cf0,
  NotInstalled: 0x80073cf1,
  Dependency: 0x80073cf3,
  InstallFailed: 0x80073cf9,
  RemoveFailed: 0x80073cfa,
  Policy: 0x80073cff,
  Downgrade: 0x80073d06,
  WrongArchitecture: 0x80073d10,
  UntrustedRoot: 0x800b0109,
  Distrusted: 0x800b0111,
  /** The HTTP status is added to it. */
  Http: 0x80190000,
} as const;

/** Why Windows refuses to install or remove a package. */
export class DeploymentError extends Error {
  /** Signed, as an int node holds it. */
  readonly code: number;

  constructor(hresult: number, description: string) {
    super(description);
    this.code = hresult | 0;
  }
}
