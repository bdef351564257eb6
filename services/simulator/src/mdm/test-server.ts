import "reflect-metadata";
import { generateKeyPairSync, webcrypto, X509Certificate } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { WBXML_TYPE, XML_TYPE } from "./codes.ts";
import type { MdmFetch } from "./connection.ts";
import { thumbprintOf } from "./csp/certificate-store.ts";
import { MdmDevice, type MdmDeviceOptions } from "./device.ts";
import { Oid } from "./signing.ts";
import { DISCOVERY, ENROLLMENT, Ns, POLICY, TOKENS } from "./soap.ts";
import { readWbxml, writeWbxml } from "./wbxml.ts";
import { all, type Element, find, nameOf, readXml, text } from "./xml.ts";

// A scripted server for the simulator's own tests. It writes XML as text, so that a test can spoil it.

export const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });
export const PROVIDER = "./Vendor/MSFT/DMClient/Provider/Test%20Server";

const signingAlgorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const rootKeys = await webcrypto.subtle.generateKey(signingAlgorithm, false, ["sign", "verify"]);

export async function issue(subject: string, ...extensions: x509.Extension[]): Promise<X509Certificate> {
  const isRoot = subject === "CN=root";
  const made = await x509.X509CertificateGenerator.create({
    subject,
    issuer: "CN=root",
    notAfter: new Date(Date.now() + 100 * 86_400_000),
    publicKey: isRoot
      ? rootKeys.publicKey
      : new Uint8Array(keyPair.publicKey.export({ type: "spki", format: "der" })),
    signingKey: rootKeys.privateKey,
    signingAlgorithm,
    extensions: isRoot ? [new x509.BasicConstraintsExtension(true)] : extensions,
  });
  return new X509Certificate(Buffer.from(made.rawData));
}

export const root = await issue("CN=root");

const group = (type: string, ...content: string[]) =>
  `<characteristic type="${type}">${content.join("")}</characteristic>`;
const parms = (values: Record<string, string | number>) =>
  Object.entries(values)
    .map(
      ([name, value]) =>
        `<parm name="${name}" value="${value}"${typeof value === "number" ? ' datatype="integer"' : ""}/>`,
    )
    .join("");
const stored = (certificate: X509Certificate) =>
  group(thumbprintOf(certificate), parms({ EncodedCertificate: certificate.raw.toString("base64") }));

function provisioningDocument(certificate: X509Certificate, origin: string): string {
  const digest = { AAUTHTYPE: "DIGEST", AAUTHSECRET: "OhBehave", AAUTHDATA: "Rmlyc3Q=" };
  const store = group(
    "CertificateStore",
    group("Root", group("System", stored(root))),
    group("My", group("User", stored(certificate), group("PrivateKeyContainer"))),
  );
  const application = group(
    "APPLICATION",
    parms({ APPID: "w7", "PROVIDER-ID": "Test Server", ADDR: `${origin}/mdm`, DEFAULTENCODING: XML_TYPE }),
    parms({ SSLCLIENTCERTSEARCHCRITERIA: "Subject=CN%3Ddevice&amp;Stores=My%5CUser" }),
    group("APPAUTH", parms({ AAUTHLEVEL: "CLIENT", ...digest })),
    group("APPAUTH", parms({ AAUTHLEVEL: "APPSRV", AAUTHNAME: "Bruce2", ...digest })),
  );
  const poll = group("Poll", parms({ IntervalForFirstSetOfRetries: 15, NumberOfFirstRetries: 5 }));
  const client = group("DMClient", group("Provider", group("Test Server", parms({ EntDMID: "one" }), poll)));
  return `<wap-provisioningdoc version="1.1">${store}${application}${client}</wap-provisioningdoc>`;
}

export function respond(type: string, body: string | Buffer, status = 200): Response {
  const bytes = new Uint8Array(Buffer.from(body));
  return new Response(bytes, {
    status,
    headers: { "Content-Type": type, "Content-Length": `${bytes.length}` },
  });
}

export function soap(body: string, header = "", status = 200): Response {
  const content = `<s:Header>${header}</s:Header><s:Body>${body}</s:Body>`;
  return respond(
    "application/soap+xml",
    `<s:Envelope xmlns:s="${Ns.s}" xmlns:a="${Ns.a}">${content}</s:Envelope>`,
    status,
  );
}

/** One command without its CmdID, which the server adds. */
export function command(
  verb: string,
  uri: string,
  data?: string | number | boolean,
  format?: string,
): string {
  const implied = typeof data === "number" ? "int" : typeof data === "boolean" ? "bool" : undefined;
  const meta =
    (format ?? implied) ? `<Meta><Format xmlns="syncml:metinf">${format ?? implied}</Format></Meta>` : "";
  const value = data === undefined ? "" : `<Data><![CDATA[${data}]]></Data>`;
  return `<${verb}><CmdID/><Item><Target><LocURI>${uri}</LocURI></Target>${meta}${value}</Item></${verb}>`;
}

export interface Received {
  url: URL;
  headers: Headers;
  body: Buffer;
  certificate: Buffer | undefined;
  xml: Element | undefined;
}

/** The commands for one reply, or its header status with a NextNonce. */
export type Turn = string | { header: number; nonce?: string; commands?: string; final?: boolean };

export class TestServer {
  origin = "https://mdm.test";
  policy = "OnPremise";
  received: Received[] = [];
  script: Turn[] = [];
  editDocument = (document: string) => document;
  editReply = (reply: string) => reply;
  intercept: (request: Received) => Response | undefined = () => undefined;

  readonly fetch: MdmFetch = async (address, init, certificate) => {
    const request = new Request(address, init);
    const body = Buffer.from(await request.arrayBuffer());
    const type = request.headers.get("content-type") ?? "";
    const xml = type === WBXML_TYPE ? readWbxml(body) : type.includes("+xml") ? readXml(body) : undefined;
    const received = { url: new URL(address), headers: request.headers, body, certificate, xml };
    this.received.push(received);

    const intercepted = this.intercept(received);
    if (intercepted || !xml) return intercepted ?? respond("text/plain", "");
    return nameOf(xml) === "SyncML" ? this.#manage(xml, type) : this.#enroll(xml);
  };

  device(options: MdmDeviceOptions = {}) {
    return new MdmDevice({ keyPair, fetch: this.fetch, ...options });
  }

  async enrolled(options: MdmDeviceOptions = {}) {
    const device = this.device(options);
    await device.enroll(this.origin, { token: "secret" });
    this.received = [];
    return device;
  }

  /** The statuses of these commands, sent in one message. */
  async statuses(device: MdmDevice, ...commands: string[]): Promise<number[]> {
    this.script = [commands.join("")];
    return (await device.checkIn()).commands.map(({ status }) => status);
  }

  /** The items of the Results in the last message. */
  results(): { uri: string | undefined; value: string | undefined }[] {
    return all(find(this.received.at(-1)?.xml, "SyncBody"), "Results")
      .flatMap((results) => all(results, "Item"))
      .map((item) => ({ uri: text(item, "Source", "LocURI"), value: text(item, "Data") }));
  }

  async #enroll(envelope: Element): Promise<Response> {
    const header = (action: string) =>
      `<a:Action>${action}</a:Action><a:RelatesTo>${text(envelope, "Header", "MessageID")}</a:RelatesTo>`;

    if (find(envelope, "Body", "Discover")) {
      const services = ["EnrollmentPolicyServiceUrl", "EnrollmentServiceUrl", "AuthenticationServiceUrl"];
      const urls = services.map((name) => `<${name}>${this.origin}/${name}</${name}>`).join("");
      const result = `<DiscoverResult><AuthPolicy>${this.policy}</AuthPolicy>${urls}</DiscoverResult>`;
      return soap(
        `<DiscoverResponse xmlns="${DISCOVERY}">${result}</DiscoverResponse>`,
        header(`${DISCOVERY}/IDiscoveryService/DiscoverResponse`),
      );
    }
    if (find(envelope, "Body", "GetPolicies")) {
      const key = "<privateKeyAttributes><minimalKeyLength>2048</minimalKeyLength></privateKeyAttributes>";
      const policies = `<response><policies><policy><attributes>${key}</attributes></policy></policies></response>`;
      return soap(
        `<GetPoliciesResponse xmlns="${POLICY}">${policies}</GetPoliciesResponse>`,
        header(`${POLICY}/IPolicy/GetPoliciesResponse`),
      );
    }

    const certificate = await issue("CN=device", new x509.ExtendedKeyUsageExtension([Oid.ClientAuth]));
    const document = Buffer.from(this.editDocument(provisioningDocument(certificate, this.origin)));
    const body = `<RequestSecurityTokenResponseCollection xmlns="${Ns.wst}"><RequestSecurityTokenResponse>
      <RequestedSecurityToken>
        <BinarySecurityToken xmlns="${Ns.wsse}" ValueType="${TOKENS}/DeviceEnrollmentProvisionDoc">
          ${document.toString("base64")}
        </BinarySecurityToken>
      </RequestedSecurityToken>
    </RequestSecurityTokenResponse></RequestSecurityTokenResponseCollection>`;
    return soap(body, header(`${ENROLLMENT}/RSTRC/wstep`));
  }

  #manage(message: Element, type: string): Response {
    const next = this.script.shift() ?? "";
    const turn = typeof next === "string" ? { header: 200, commands: next } : next;
    const field = (...path: string[]) => text(message, "SyncHdr", ...path);

    const status = (cmdRef: string | undefined, verb: string, code: number, extra = "") =>
      `<Status><CmdID/><MsgRef>${field("MsgID")}</MsgRef><CmdRef>${cmdRef}</CmdRef><Cmd>${verb}</Cmd>${extra}<Data>${code}</Data></Status>`;
    const challenge =
      turn.nonce &&
      `<Chal><Meta><NextNonce xmlns="syncml:metinf">${btoa(turn.nonce)}</NextNonce></Meta></Chal>`;
    const statuses = all(find(message, "SyncBody"))
      .filter((sent) => !["Status", "Final"].includes(nameOf(sent)))
      .map((sent) =>
        status(
          text(sent, "CmdID"),
          nameOf(sent),
          all(sent, "Item").some((item) => find(item, "MoreData")) ? 213 : 200,
        ),
      );

    let id = 0;
    const body = [
      status("0", "SyncHdr", turn.header, challenge),
      ...statuses,
      turn.commands,
      turn.final === false ? "" : "<Final/>",
    ];
    const reply = this.editReply(
      `<SyncML xmlns="SYNCML:SYNCML1.2"><SyncHdr><VerDTD>1.2</VerDTD><VerProto>DM/1.2</VerProto>
        <SessionID>${field("SessionID")}</SessionID><MsgID>${field("MsgID")}</MsgID>
        <Target><LocURI>${field("Source", "LocURI")}</LocURI></Target><Source><LocURI>${this.origin}</LocURI></Source>
      </SyncHdr><SyncBody>${body.join("").replaceAll("<CmdID/>", () => `<CmdID>${++id}</CmdID>`)}</SyncBody></SyncML>`,
    );
    return respond(type, type === WBXML_TYPE ? writeWbxml(readXml(Buffer.from(reply))) : reply);
  }
}
