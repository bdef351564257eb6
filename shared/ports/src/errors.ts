/** A conditional write lost: the document changed, appeared or went since it was read. Read it again. */
export class ConflictError extends Error {
  override name = "ConflictError";
}

/** The back end asks for a pause. Any port call may throw this, and the call then had no effect. */
export class ThrottledError extends Error {
  override name = "ThrottledError";

  constructor(
    message: string,
    readonly retryAfterMs: number,
  ) {
    super(message);
  }
}

/** A document or message is past the port's size limit. Trying again cannot help. */
export class TooLargeError extends Error {
  override name = "TooLargeError";
}

/** The disk is full, or refuses writes. The write had no effect, and may succeed once there is room. */
export class NoSpaceError extends Error {
  override name = "NoSpaceError";
}

/** The data was written by a later release. It is left untouched. */
export class NewerFormatError extends Error {
  override name = "NewerFormatError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
