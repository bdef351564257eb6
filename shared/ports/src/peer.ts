import type { X509Certificate } from "node:crypto";

/** What the host knows about the other end of an HTTP request. */
export interface Peer {
  /** DER of a certificate whose private key the caller proved it holds, in the TLS handshake. */
  certificate?: Buffer | undefined;
  /** The same certificate, if the host has decoded it. OpenSSL is slow to do that again. */
  decoded?: X509Certificate | undefined;
  address?: string | undefined;
}
