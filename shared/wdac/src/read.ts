import { MAX_CONTENT_BYTES, sha256Of, type WdacPolicy } from "@muster/model";
import { attachedContent, PkiError } from "@muster/pki";
import { readBinary, startsAsBinary } from "./binary.ts";
import { WdacError } from "./cursor.ts";

/** Room for the largest policy as base64 text in UTF-16, with line ends. */
export const MAX_WDAC_FILE_BYTES = 3 * MAX_CONTENT_BYTES;

const POLICY_CONTENT = "1.3.6.1.4.1.311.79.1";
const SIGNED_DATA_OID = Buffer.from("06092a864886f70d010702", "hex");
const SNIFFED_BYTES = 4096;

export interface ReadPolicy {
  policy: WdacPolicy;
  /** What a device is sent: the binary, with its signature if it has one. */
  bytes: Buffer;
  name: string | undefined;
  updateSigners: number;
}

const startsAsSigned = (data: Buffer) => data[0] === 0x30 && data.subarray(2, 17).includes(SIGNED_DATA_OID);
const startsAsPolicy = (data: Buffer) => startsAsBinary(data) || startsAsSigned(data);

/** ASCII text out of UTF-8 or UTF-16. */
const textOf = (data: Buffer) =>
  data
    .toString("latin1")
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, "")
    .replaceAll("\0", "");

const isSource = (text: string) =>
  /^\s*<(\w+:)?SiPolicy[\s>]/.test(text.replaceAll(/<\?.*?\?>|<!--.*?-->/gs, ""));

/** `certutil -encode` puts a line before and after the base64. */
const base64In = (text: string) => text.replaceAll(/-----(BEGIN|END) [A-Z0-9 ]{1,40}-----|\s+/g, "");

/** Whether a file that starts so is meant as a policy: compiled, signed, in base64, or as XML source. */
export function looksLikeWdac(start: Buffer): boolean {
  const text = textOf(start.subarray(0, SNIFFED_BYTES));
  const base64 = /^[A-Za-z0-9+/]*/.exec(base64In(text))?.[0] ?? "";
  return startsAsPolicy(start) || isSource(text) || startsAsPolicy(Buffer.from(base64, "base64"));
}

/** Reads a file as people have it: the binary, or its base64 text. */
export function readPolicyFile(file: Buffer): ReadPolicy {
  if (file.length > MAX_WDAC_FILE_BYTES) throw tooLarge();
  if (file.length === 0) throw new WdacError("the file is empty");
  if (startsAsPolicy(file)) return readPolicy(file);

  const text = textOf(file);
  if (isSource(text.slice(0, SNIFFED_BYTES))) {
    throw new WdacError(
      "this is a WDAC policy's XML source, and devices take only the binary. Compile it on Windows: " +
        "ConvertFrom-CIPolicy -XmlFilePath policy.xml -BinaryFilePath policy.cip",
    );
  }

  const base64 = base64In(text);
  if (/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) return readPolicy(Buffer.from(base64, "base64"));
  throw new WdacError("not a compiled WDAC policy, nor the base64 text of one");
}

/** Reads exactly what a device is sent. A signature is taken off, not verified: that is for Windows. */
export function readPolicy(bytes: Buffer): ReadPolicy {
  if (bytes.length > MAX_CONTENT_BYTES) throw tooLarge();

  const signed = startsAsSigned(bytes);
  const { name, updateSigners, ...header } = readBinary(signed ? withoutSignature(bytes) : bytes);
  const sha256 = sha256Of(bytes);
  return { policy: { sha256, ...header, signed }, bytes, name, updateSigners };
}

function withoutSignature(bytes: Buffer): Buffer {
  try {
    const { contentType, content } = attachedContent(bytes, MAX_CONTENT_BYTES);
    if (contentType === POLICY_CONTENT && content) return content;
    throw new WdacError(
      `not a signed WDAC policy: it holds ${content ? `content of type ${contentType}` : "no content"}. ` +
        `Sign the compiled policy with signtool sign -p7 . -p7co ${POLICY_CONTENT} -fd sha256`,
    );
  } catch (error) {
    if (error instanceof PkiError) throw new WdacError(`the signed WDAC policy is damaged. ${error.message}`);
    throw error;
  }
}

const tooLarge = () => new WdacError(`a WDAC policy is at most ${MAX_CONTENT_BYTES} bytes`);
