import { randomBytes } from "node:crypto";
import http from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { blobUrl } from "./blob-url.ts";
import { el, writeXml } from "./mdm/xml.ts";

export interface Upload {
  connectionString: string;
  container: string;
  blob: string;
  size: number;
  /** By default all of it. Throws where the connection is to break. */
  content(start?: number, end?: number): AsyncIterable<Uint8Array>;
}

/** Sends a device's file to storage. The message of a rejection ends up in the method's reply. */
export type UploadTarget = (upload: Upload) => Promise<void>;

export interface UploadOptions {
  /** The PEM certificate to trust in place of the system's roots. */
  ca?: string | undefined;
  /** Stands in for HTTP. */
  fetch?: ((request: Request) => Promise<Response>) | undefined;
}

interface Put {
  url: URL;
  headers: Record<string, string>;
  body: AsyncIterable<Uint8Array> | Uint8Array[];
}

interface Answer {
  status: number | undefined;
  code: string | undefined;
}

const BLOCK_BYTES = 4 * 1024 * 1024;
const SILENCE_LIMIT_MS = 60_000;
const CREATED = 201;
/** That of WindowsAzure.Storage 8.7, which the DM client uses. */
const STORAGE_VERSION = "2017-04-17";

/** Creates the container if it is absent, then puts the blob: whole if it fits in a block, else in blocks. */
export function uploadFiles({ ca, fetch }: UploadOptions = {}): UploadTarget {
  return async ({ connectionString, container, blob, size, content }) => {
    async function put(name: string | undefined, query: string, length: number, body: Put["body"]) {
      const url = blobUrl(connectionString, container, name);
      if (query) url.search += `&${query}`;
      const headers = {
        "x-ms-version": STORAGE_VERSION,
        "content-length": String(length),
        ...(!query && { "x-ms-blob-type": "BlockBlob" }),
      };

      const { status, code } = await (fetch
        ? putThrough(fetch, { url, headers, body })
        : putOverHttp(ca, { url, headers, body }));
      if (status === CREATED || code === "ContainerAlreadyExists") return;
      throw new Error(`storage answered ${status}${code ? ` "${code}"` : ""}`);
    }

    await put(undefined, "restype=container", 0, []);
    if (size <= BLOCK_BYTES) return put(blob, "", size, content());

    const prefix = randomBytes(16).toString("hex");
    const ids: string[] = [];
    for (let start = 0; start < size; start += BLOCK_BYTES) {
      const id = btoa(`${prefix}-${String(ids.length).padStart(6, "0")}`);
      const end = Math.min(start + BLOCK_BYTES, size);
      await put(blob, `comp=block&blockid=${encodeURIComponent(id)}`, end - start, content(start, end));
      ids.push(id);
    }

    const list = writeXml(el("BlockList", ...ids.map((id) => el("Latest", id))));
    const document = Buffer.from(`<?xml version="1.0" encoding="utf-8"?>${list}`);
    await put(blob, "comp=blocklist", document.length, [document]);
  };
}

async function putThrough(fetch: NonNullable<UploadOptions["fetch"]>, put: Put): Promise<Answer> {
  const init = {
    method: "PUT",
    headers: put.headers,
    body: Readable.from(put.body),
    duplex: "half",
  } as const;
  const response = await fetch(new Request(put.url, init));
  await response.body?.cancel();
  return { status: response.status, code: response.headers.get("x-ms-error-code") ?? undefined };
}

function putOverHttp(ca: string | undefined, { url, headers, body }: Put): Promise<Answer> {
  const options = { method: "PUT", headers, agent: false };
  const request =
    url.protocol === "https:" ? https.request(url, { ...options, ca }) : http.request(url, options);
  const source = Readable.from(body, { objectMode: false });

  return new Promise<Answer>((resolve, reject) => {
    request.on("response", (response) => {
      resolve({ status: response.statusCode, code: response.headers["x-ms-error-code"]?.toString() });
    });
    request.on("error", reject);
    request.setTimeout(SILENCE_LIMIT_MS, () => reject(new Error("storage stopped answering")));
    source.on("error", reject).pipe(request);
  }).finally(() => {
    source.destroy();
    request.destroy();
  });
}
