/** Azure's error codes, with their HTTP statuses. */
const STATUS = {
  ConditionHeadersNotSupported: 400,
  InvalidBlockList: 400,
  InvalidHeaderValue: 400,
  InvalidInput: 400,
  InvalidQueryParameterValue: 400,
  InvalidUri: 400,
  InvalidXmlDocument: 400,
  Md5Mismatch: 400,
  MissingRequiredHeader: 400,
  UnsupportedQueryParameter: 400,
  AuthenticationFailed: 403,
  AuthorizationPermissionMismatch: 403,
  BlobNotFound: 404,
  ContainerNotFound: 404,
  UnsupportedHttpVerb: 405,
  BlockCountExceedsLimit: 409,
  ContainerAlreadyExists: 409,
  MissingContentLengthHeader: 411,
  ConditionNotMet: 412,
  RequestBodyTooLarge: 413,
  InvalidRange: 416,
} as const;

/** A refusal, which the client gets in Azure's form. */
export class BlobError extends Error {
  override name = "BlobError";

  constructor(
    readonly code: keyof typeof STATUS,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export function errorResponse(error: BlobError, method: string): Response {
  const status = STATUS[error.code];
  const headers = { ...error.headers, "x-ms-error-code": error.code };
  if (method === "HEAD") return new Response(null, { status, headers });

  const message = error.message.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return new Response(
    `<?xml version="1.0" encoding="utf-8"?><Error><Code>${error.code}</Code><Message>${message}</Message></Error>`,
    { status, headers: { ...headers, "content-type": "application/xml" } },
  );
}
