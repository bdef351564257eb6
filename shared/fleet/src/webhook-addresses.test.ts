import { expect, test } from "vitest";
import { addressFault, webhookUrlFault } from "./webhook-addresses.ts";

test.each([
  "169.254.169.254",
  "2852039166",
  "0xa9.0xfe.1.1",
  "[::ffff:169.254.1.1]",
  "[64:ff9b::169.254.1.1]",
  "[fe80::1]",
  "[fd00:ec2::254]",
  "168.63.129.16:32526",
  "100.100.100.200",
])("a URL with the host %s is refused", (host) => {
  expect(webhookUrlFault(`http://${host}/`)).toContain("link-local or cloud metadata");
});

test.each(["example.com", "10.1.2.3", "127.0.0.1:8080", "[::1]", "[2001:db8::1]", "169.255.0.1"])(
  "one with %s is not",
  (host) => expect(webhookUrlFault(`https://${host}/hook?code=1`)).toBeUndefined(),
);

test.each([
  ["example.com/hook", "http or https"],
  ["ftp://example.com", "http or https"],
  ["https://me:hunter2@example.com", "user name and password"],
  ["http://0.0.0.0", "not the address of one host"],
  ["http://[ff02::1]", "not the address of one host"],
])("%s says what is wrong", (url, fault) => expect(webhookUrlFault(url)).toContain(fault));

test("a resolved address may have a zone", () => {
  expect(addressFault("fe80::1%eth0")).toContain("link-local");
});
