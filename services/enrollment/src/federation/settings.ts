import { readFileSync, statSync } from "node:fs";
import { isJsonObject, type JsonObject } from "@muster/model";
import { decodeText } from "@muster/profiles";
import { brokenRule, TwinLimits, twinSize } from "@muster/twin";

export interface FederationSettings {
  organization?: string | undefined;
  terms?: string | undefined;
  /** For devices that a user enrolls, by OIDC or through Entra. */
  userTags?: JsonObject | undefined;
  oidc?: OidcSettings | undefined;
  entra?: EntraSettings | undefined;
}

export interface OidcSettings {
  issuer: string;
  clientId: string;
  clientSecret?: string | undefined;
  /** In lower case. An empty list lets everyone in, as it does for groups. */
  allowedDomains: string[];
  allowedGroups: string[];
}

export interface EntraSettings {
  tenantId: string;
  /** Empty stands for the public URL. */
  audiences: string[];
  /** Without a final slash. */
  authority: string;
}

export const ENTRA_AUTHORITY = "https://login.microsoftonline.com";

export const MAX_TERMS_BYTES = 256 * 1024;
const GUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const DOMAIN = /^[a-z0-9-]+(\.[a-z0-9-]+)+$/;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Anyone can make an account at these. */
const PUBLIC_ISSUERS = ["accounts.google.com", "appleid.apple.com", "gitlab.com", "login.salesforce.com"];
/** Entra's addresses for all tenants at once, and its tenant of personal accounts. */
const SHARED_TENANT =
  /^\/(common|organizations|consumers|9188040d-6c67-4c5b-b112-36a304b66dad)(\/v2\.0)?\/?$/i;

type Read = (name: string) => string | undefined;

export function readFederationSettings(env: Record<string, string | undefined>): FederationSettings {
  const read: Read = (name) => env[name]?.trim() || undefined;
  return {
    organization: read("MUSTER_ORGANIZATION"),
    terms: readTerms(read),
    userTags: readTags(read, "MUSTER_ENROLL_USER_TAGS"),
    oidc: readOidc(read),
    entra: readEntra(read),
  };
}

function readTerms(read: Read): string | undefined {
  const [text, path] = [read("MUSTER_TERMS"), read("MUSTER_TERMS_FILE")];
  if (!path) return text;
  if (text) throw new Error("MUSTER_TERMS and MUSTER_TERMS_FILE are both set; keep one");

  try {
    const file = statSync(path);
    if (!file.isFile()) throw new Error("this is not a file");
    if (file.size > MAX_TERMS_BYTES) throw new Error(`the file is over ${MAX_TERMS_BYTES / 1024} KiB`);

    const terms = decodeText(readFileSync(path)).trim();
    if (!terms) throw new Error("the file is empty");
    if (/^(%PDF-|\{\\rtf)/.test(terms))
      throw new Error("the terms are shown as text; save them as plain text");
    return terms;
  } catch (cause) {
    throw new Error(`MUSTER_TERMS_FILE: ${path}: ${cause instanceof Error ? cause.message : cause}`, {
      cause,
    });
  }
}

function readTags(read: Read, name: string): JsonObject | undefined {
  const text = read(name);
  if (!text) return undefined;

  const tags = parseJson(text);
  if (!isJsonObject(tags)) throw new Error(`${name} must be a JSON object, such as {"role":"laptop"}`);
  if ("muster" in tags) throw new Error(`${name}: the tag "muster" is Muster's own`);

  const broken = brokenRule(tags, "tags");
  if (broken) throw new Error(`${name}: ${broken}`);
  if (twinSize(tags) > TwinLimits.tagsBytes) throw new Error(`${name} is over ${TwinLimits.tagsBytes} bytes`);
  return tags;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function readOidc(read: Read): OidcSettings | undefined {
  const others = ["CLIENT_ID", "CLIENT_SECRET", "ALLOWED_DOMAINS", "ALLOWED_GROUPS"];
  const issuer = readLeading(read, "MUSTER_OIDC_", "ISSUER", others);
  if (!issuer) return undefined;

  const { hostname, pathname } = secureUrl("MUSTER_OIDC_ISSUER", issuer);
  if (pathname.includes("/.well-known/")) {
    throw new Error("MUSTER_OIDC_ISSUER must be the issuer itself; leave out /.well-known/ and what follows");
  }
  if (SHARED_TENANT.test(pathname)) {
    throw new Error(`MUSTER_OIDC_ISSUER lets in accounts of others; use ${ENTRA_AUTHORITY}/TENANT-ID/v2.0`);
  }

  const clientId = read("MUSTER_OIDC_CLIENT_ID");
  if (!clientId) throw new Error("MUSTER_OIDC_CLIENT_ID must be set when MUSTER_OIDC_ISSUER is");

  const allowedDomains = readList(read, "MUSTER_OIDC_ALLOWED_DOMAINS").map((domain) =>
    domain.toLowerCase().replace(/^@/, ""),
  );
  const wrong = allowedDomains.find((domain) => !DOMAIN.test(domain));
  if (wrong !== undefined) {
    throw new Error(`MUSTER_OIDC_ALLOWED_DOMAINS: "${wrong}" is not a domain such as example.com`);
  }

  const allowedGroups = readList(read, "MUSTER_OIDC_ALLOWED_GROUPS");
  if (PUBLIC_ISSUERS.includes(hostname) && allowedDomains.length + allowedGroups.length === 0) {
    throw new Error(`Anyone can have an account at ${hostname}; set MUSTER_OIDC_ALLOWED_DOMAINS`);
  }
  return { issuer, clientId, clientSecret: read("MUSTER_OIDC_CLIENT_SECRET"), allowedDomains, allowedGroups };
}

function readEntra(read: Read): EntraSettings | undefined {
  const tenantId = readLeading(read, "MUSTER_ENROLL_ENTRA_", "TENANT_ID", ["AUDIENCE", "AUTHORITY"]);
  if (!tenantId) return undefined;
  if (!GUID.test(tenantId.toLowerCase())) {
    throw new Error("MUSTER_ENROLL_ENTRA_TENANT_ID must be the tenant's GUID, not its domain name");
  }

  const name = "MUSTER_ENROLL_ENTRA_AUTHORITY";
  const authority = secureUrl(name, read(name) ?? ENTRA_AUTHORITY);
  if (authority.pathname !== "/") throw new Error(`${name} must have no path, as in ${ENTRA_AUTHORITY}`);

  return {
    tenantId: tenantId.toLowerCase(),
    audiences: readList(read, "MUSTER_ENROLL_ENTRA_AUDIENCE"),
    authority: authority.origin,
  };
}

/** The setting that turns a group on. Without it, the rest of the group would be ignored in silence. */
function readLeading(read: Read, prefix: string, leader: string, others: string[]): string | undefined {
  const value = read(prefix + leader);
  const stray = others.find((name) => read(prefix + name));
  if (!value && stray) throw new Error(`${prefix}${leader} must be set when ${prefix}${stray} is`);
  return value;
}

function readList(read: Read, name: string): string[] {
  const text = read(name);
  if (!text) return [];

  const entries = text.split(",").flatMap((entry) => entry.trim() || []);
  if (entries.length === 0) throw new Error(`${name} lists nothing`);
  return entries;
}

function secureUrl(name: string, text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const secure = url?.protocol === "https:" || (url?.protocol === "http:" && LOOPBACK.test(url.hostname));
  if (!url || !secure) throw new Error(`${name} must be an https:// address (http:// only on loopback)`);
  if (url.search || url.hash || url.username || url.password) {
    throw new Error(`${name} must have no query, fragment or user name`);
  }
  return url;
}
