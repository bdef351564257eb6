/** HRESULTs of Windows and .NET. */
export const OsError = {
  InvalidCast: 0x80004002,
  NullReference: 0x80004003,
  Unspecified: 0x80004005,
  FileNotFound: 0x80070002,
  PathNotFound: 0x80070003,
  SharingViolation: 0x80070020,
  InvalidArgument: 0x80070057,
  OpenPackageFailed: 0x80073cf0,
  PackageNotFound: 0x80073cf1,
  InvalidPackage: 0x80073cf2,
  MissingDependency: 0x80073cf3,
  InstallFailed: 0x80073cf9,
  RemoveFailed: 0x80073cfa,
  NewerVersionInstalled: 0x80073d06,
  Exception: 0x80131500,
} as const;

/** The DM client's own app errors, as its documents number them. */
export const AppError = {
  InvalidVersion: 0xa0000000,
  InvalidFamilyId: 0xa0000001,
  InvalidSource: 0xa0000002,
  InvalidOperation: 0xa0000003,
  VersionUnchanged: 0xa0000004,
  VersionUnexpected: 0xa0000005,
  SeveralForegroundApps: 0xa0000006,
  UninstallsForegroundApp: 0xa0000007,
  UninstallsDmApp: 0xa0000008,
} as const;

/** A failure that the device reports, as opposed to a fault of the simulator or its connection. */
export class DeviceError extends Error {
  override name = "DeviceError";

  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

/** Ends the work that was under way when the device was stopped. */
export class Interrupted extends Error {
  override name = "Interrupted";
}

/** Gives back a DeviceError, and throws anything else on. */
export function deviceError(error: unknown): DeviceError {
  if (error instanceof DeviceError) return error;
  throw error;
}
