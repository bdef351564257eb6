import { PkiError, parseCertificate } from "@muster/pki";
import { type Address, addressOf, type ProxySettings } from "./settings.ts";

/** The `Peer` of the ports, which this package may not import. */
export interface Caller {
  certificate?: Buffer | undefined;
  address?: string | undefined;
}

/**
 * Who is calling, given the other end of the connection. Headers count only when that is a trusted proxy.
 * `onBadCertificate` hears of a header that holds no certificate.
 */
export function callerOf(
  headers: Headers,
  connection: Caller | "platform",
  proxies: ProxySettings,
  onBadCertificate: (cause: string) => void,
): Caller {
  const direct = connection === "platform" ? {} : connection;
  const nearest = addressOf(direct.address ?? "");
  const proxied = connection === "platform" || (nearest !== undefined && proxies.isProxy(nearest));
  const address = ((proxied ? forwardedFor(headers, proxies) : undefined) ?? nearest)?.toString();

  if (!proxies.certificateHeader) return { certificate: direct.certificate, address };

  const forwarded = proxied && headers.get(proxies.certificateHeader);
  try {
    return { certificate: forwarded ? parseCertificate(forwarded).raw : undefined, address };
  } catch (error) {
    if (!(error instanceof PkiError)) throw error;
    onBadCertificate(error.message);
    return { address };
  }
}

/** Each proxy appends its own caller, so all that is left of the last untrusted hop is that hop's claim. */
function forwardedFor(headers: Headers, { isProxy }: ProxySettings): Address | undefined {
  let farthest: Address | undefined;
  for (const hop of (headers.get("x-forwarded-for") ?? "").split(",").reverse()) {
    // App Service adds the port.
    const address = addressOf(hop.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2"));
    if (!address) break;

    farthest = address;
    if (!isProxy(address)) break;
  }
  return farthest;
}
