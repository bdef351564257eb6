import { createHash } from "node:crypto";
import { Status } from "./codes.ts";
import { meta } from "./messages.ts";
import { type Element, el, text } from "./xml.ts";

export type Auth = "certificate" | "signature" | "basic" | "digest" | "hmac";

export interface Secret {
  name: string;
  password: string;
  /** The server's latest NextNonce. It outlives the session. */
  nonce: Buffer;
}

const SCHEMES: Record<string, Auth> = { "syncml:auth-basic": "basic", "syncml:auth-MAC": "hmac" };

function md5(...parts: (string | Buffer)[]): string {
  const hash = createHash("md5");
  for (const part of parts) hash.update(part);
  return hash.digest("base64");
}

const keyOf = (secret: Secret) => md5(secret.name, ":", secret.password);

const digestOf = (secret: Secret) => md5(keyOf(secret), ":", secret.nonce);

export const isChallenge = (status: number) =>
  status === Status.BadCredentials || status === Status.MissingCredentials;

/** What one session sends to prove the device, as the server's challenges direct. */
export class Credentials {
  readonly #secret: Secret;
  readonly #auth: Auth;
  #scheme: Auth | undefined;

  constructor(secret: Secret, auth: Auth) {
    this.#secret = secret;
    this.#auth = auth;
    this.#scheme = auth === "hmac" ? auth : undefined;
  }

  /** Takes in the status of the device's last header. */
  follow(status: number, challenge: Element | undefined) {
    const nonce = text(challenge, "Meta", "NextNonce");
    if (nonce) this.#secret.nonce = Buffer.from(nonce, "base64");

    if (isChallenge(status)) {
      const asked = SCHEMES[text(challenge, "Meta", "Type") ?? ""] ?? "digest";
      this.#scheme = this.#auth === "certificate" || this.#auth === "signature" ? asked : this.#auth;
    } else if (status === Status.Authenticated && this.#scheme !== "hmac") {
      this.#scheme = undefined;
    }
  }

  get locName(): Element | undefined {
    return this.#scheme && el("LocName", this.#secret.name);
  }

  get cred(): Element | undefined {
    const cred = (Type: string, data: string) => el("Cred", meta({ Format: "b64", Type }), el("Data", data));
    const { name, password } = this.#secret;

    if (this.#scheme === "basic")
      return cred("syncml:auth-basic", Buffer.from(`${name}:${password}`).toString("base64"));
    return this.#scheme === "digest" ? cred("syncml:auth-md5", digestOf(this.#secret)) : undefined;
  }

  headersFor(body: Buffer): Record<string, string> {
    if (this.#scheme !== "hmac") return {};
    const mac = md5(keyOf(this.#secret), ":", this.#secret.nonce, ":", md5(body));
    return { "x-syncml-hmac": `algorithm=MD5, username="${this.#secret.name}", mac=${mac}` };
  }
}
