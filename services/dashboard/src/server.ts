import { readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";

type Fetch = (request: Request) => Promise<Response>;

/** The build puts it beside the bundle that holds this code. */
const BUILT = join(import.meta.dirname, "dashboard");

const API_PATH = /^\/(v1(\/|$)|[^/]+\.json$)/;
/** The only part of a request that becomes a file's name. It can hold no separator, and no `..`. */
const ASSET_PATH = /^\/assets\/[\w-]{1,128}\.(js|css|svg|woff2)$/;

const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
  ".woff2": "font/woff2",
};

// The page holds a token that may change every device, and shows text that devices wrote.
const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "font", "connect"].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "Content-Security-Policy": POLICY,
  "Cross-Origin-Opener-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
  Vary: "Accept, Accept-Encoding",
};

interface BuiltFile {
  type: string;
  plain: Buffer<ArrayBuffer>;
  zipped?: Buffer<ArrayBuffer>;
}

async function load(path: string): Promise<BuiltFile | undefined> {
  try {
    return { type: TYPES[extname(path)] ?? "application/octet-stream", plain: await readFile(path) };
  } catch (error) {
    if (error instanceof Error && "code" in error && error.code === "ENOENT") return undefined;
    throw error;
  }
}

function respond({ method, headers }: Request, file: BuiltFile, caching: string): Response {
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(?![.\d]*[1-9]))/.test(headers.get("accept-encoding") ?? "");
  const body = (takesGzip && file.zipped) || file.plain;
  return new Response(method === "HEAD" ? null : body, {
    headers: {
      ...HEADERS,
      ...(body !== file.plain && { "Content-Encoding": "gzip" }),
      "Content-Type": file.type,
      "Content-Length": String(body.length),
      "Cache-Control": caching,
    },
  });
}

/** Serves the dashboard's files, and its page at any address that a browser opens and that is not the API's. */
export function withDashboard(api: Fetch, folder = BUILT): Fetch {
  // An asset's name changes with its content.
  const assets = new Map<string, BuiltFile>();

  async function asset(pathname: string): Promise<BuiltFile | undefined> {
    const file = assets.get(pathname) ?? (await load(join(folder, pathname)));
    if (!file) return undefined;

    file.zipped ??= await promisify(gzip)(file.plain);
    // Some file systems ignore case, and would give one file under any number of names.
    if (assets.size < 100) assets.set(pathname, file);
    return file;
  }

  return async (request) => {
    if (request.method !== "GET" && request.method !== "HEAD") return api(request);
    const { pathname } = new URL(request.url);
    if (API_PATH.test(pathname)) return api(request);

    if (ASSET_PATH.test(pathname)) {
      const file = await asset(pathname);
      return file ? respond(request, file, "public, max-age=31536000, immutable") : api(request);
    }

    const isPage = pathname === "/" || request.headers.get("accept")?.includes("text/html");
    const page = isPage && (await load(join(folder, "index.html")));
    return page ? respond(request, page, "no-cache") : api(request);
  };
}
