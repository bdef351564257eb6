// Enrolled devices that all behave as one simulated device does, whose check-ins are recorded for them.
import { generateKeyPairSync } from "node:crypto";
import { request } from "node:https";
import { buffer } from "node:stream/consumers";
import { createSecureContext, type SecureContext } from "node:tls";
import { MdmDevice, type MdmFetch } from "@muster/simulator";
import { httpRequest, type Session } from "./mdm-load.ts";
import { inParallel } from "./rig.ts";

interface Recorded {
  url: URL;
  headers: Headers;
  body: Buffer;
  reply: Buffer;
}

/** All of one length, so that one can stand for another in a message. */
const idOf = (index: number) => `desk-${String(index).padStart(7, "0")}`;

/** Enrolls `size` devices and the model. Each has a certificate of its own, for a key that they share. */
export async function enrollFleet(origin: string, ca: string, token: string, size: number) {
  const keyPair = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const key = keyPair.privateKey.export({ type: "pkcs8", format: "pem" });
  let recorded: Recorded[] = [];

  const record: MdmFetch = async (address, init) => {
    const url = new URL(address);
    const headers = new Headers(init.headers);
    const body = Buffer.from(await new Response(init.body).arrayBuffer());
    const identity = model.certificate && { key, cert: model.certificate };
    const options = {
      method: init.method,
      headers: Object.fromEntries(headers),
      ca,
      agent: false,
      ...identity,
    };

    return new Promise((resolve, reject) => {
      const sent = request(url, options, (response) =>
        buffer(response).then((reply) => {
          recorded.push({ url, headers, body, reply });
          const fields = Object.entries(response.headers).map(([name, value]) => [name, String(value)]);
          resolve(new Response(reply, { status: response.statusCode, headers: fields }));
        }, reject),
      );
      sent.on("error", reject).end(body);
    });
  };

  const model = new MdmDevice({ deviceId: idOf(size), keyPair, fetch: record });
  await model.enroll(origin, { token, policy: "OnPremise" });

  const contexts = new Map<string, SecureContext>();
  const ids = Array.from({ length: size }, (_, index) => idOf(index));
  await inParallel(ids, 16, async (deviceId) => {
    const device = new MdmDevice({ deviceId, keyPair, ca });
    await device.enroll(origin, { token, policy: "OnPremise" });
    contexts.set(deviceId, createSecureContext({ key, cert: device.certificate }));
  });

  return {
    model,

    /** Checks the model in, and gives the same check-in for each of the others to make. */
    async nextCheckIn() {
      recorded = [];
      const { commands } = await model.checkIn();
      const sessions = [...contexts].map(([id, secureContext]): Session => {
        const own = (bytes: Buffer) => Buffer.from(bytes.toString().replaceAll(model.id, id));
        const exchanges = recorded.map(({ url, headers, body, reply }) => ({
          request: httpRequest(url, headers, own(body)),
          reply: own(reply),
        }));
        return { secureContext, exchanges };
      });
      return { commands, sessions, replies: recorded.map(({ reply }) => reply) };
    },
  };
}
