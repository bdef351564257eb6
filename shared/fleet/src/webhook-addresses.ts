// Private and loopback addresses are allowed: receivers often live there, and only an admin adds a webhook.
import ipaddr from "ipaddr.js";

const METADATA = "a link-local or cloud metadata address";
const NO_HOST = "not the address of one host";

const REFUSED = Object.entries({
  "169.254.0.0/16": METADATA,
  "fe80::/10": METADATA,
  // The same IPv4 range, through NAT64.
  "64:ff9b::a9fe:0/112": METADATA,
  // Those of Azure, Alibaba Cloud, AWS and Google Cloud that are not link-local.
  "168.63.129.16/32": METADATA,
  "100.100.100.200/32": METADATA,
  "fd00:ec2::/32": METADATA,
  "fd20:ce::254/128": METADATA,
  "0.0.0.0/8": NO_HOST,
  "224.0.0.0/3": NO_HOST,
  "::/128": NO_HOST,
  "ff00::/8": NO_HOST,
}).map(([cidr, why]) => ({ range: ipaddr.parseCIDR(cidr), why }));

/** Why no webhook may be sent to a URL's host, or to an address that it resolves to. A name has no fault. */
export function addressFault(host: string): string | undefined {
  const text = host.replace(/^\[|\]$|%.*/g, "");
  if (!ipaddr.isValid(text)) return undefined;

  // This also turns an IPv4-mapped address into IPv4.
  const address = ipaddr.process(text);
  const refused = REFUSED.find(({ range }) => address.kind() === range[0].kind() && address.match(range));
  return refused && `${text} is ${refused.why}`;
}

/** The URL is not quoted, as its path or query may be a credential. */
export function webhookUrlFault(text: string): string | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "https:" && url?.protocol !== "http:")
    return "expected an http or https URL, such as https://example.com/hook";
  if (url.username || url.password)
    return "leave out the user name and password; check the signature instead";
  return addressFault(url.hostname);
}
