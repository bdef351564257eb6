import { readConnectionString } from "./connection-string.ts";

/** The signed address of a container, or of a blob in it. */
export function blobUrl(connectionString: string, container: string, blob?: string): URL {
  const settings = readConnectionString(connectionString);
  const endpoint = settings.get("blobendpoint") ?? "";
  const signature = settings.get("sharedaccesssignature");
  if (!/^https?:\/\//i.test(endpoint) || !URL.canParse(endpoint) || !signature) {
    throw new Error("the simulator needs a connection string with BlobEndpoint and SharedAccessSignature");
  }

  const url = new URL(endpoint);
  const path = [container, ...(blob?.split("/") ?? [])].map(encodeURIComponent).join("/");
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${path}`;
  url.search = signature;
  return url;
}
