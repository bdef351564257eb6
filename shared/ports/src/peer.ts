/** What the host knows about the other end of an HTTP request. */
export interface Peer {
  /** DER of a certificate whose private key the caller proved it holds, in the TLS handshake. */
  certificate?: Buffer | undefined;
  address?: string | undefined;
}
