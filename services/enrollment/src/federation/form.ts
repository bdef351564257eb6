import { readRequestBody } from "@muster/model";

export const MAX_FORM_BYTES = 16 * 1024;

/** Undefined past the limit. */
export async function readForm(request: Request): Promise<URLSearchParams | undefined> {
  const body = await readRequestBody(request, MAX_FORM_BYTES);
  return body && new URLSearchParams(body.toString("utf8"));
}

/** Windows' return address: a scheme, an application's name or SID, and at most a plain path. */
export function returnAddress(
  query: URLSearchParams,
  name: string,
  scheme: "ms-app" | "ms-appx-web",
): string | undefined {
  const [address, second] = query.getAll(name);
  if (address === undefined || second !== undefined || address.length > 512) return undefined;
  return new RegExp(`^${scheme}://[A-Za-z0-9][\\w.-]*(/[\\w.~/-]*)?$`).test(address) ? address : undefined;
}
