// Either server of the check-in rows, in a process of its own. `mdm-processes.ts` is the other end.
import { constants } from "node:crypto";
import { createServer } from "node:https";
import type { Socket } from "node:net";
import { createAuthority, issueServerCertificate } from "@muster/pki";
import { contentTypes } from "@muster/syncml";
import { serve } from "../../services/cli/src/host/serve.ts";
import { startProfile } from "./cpu-profile.ts";

const DAY = 86_400_000;

/** The nth request of a connection gets the nth of these. */
let replies: Uint8Array[] = [];

/** It has Muster's TLS settings and kind of key, and looks at neither the certificate nor the body. */
async function serveBare(ca: string): Promise<void> {
  const validity = { notBefore: new Date(Date.now() - DAY), notAfter: new Date(Date.now() + DAY) };
  const identity = await issueServerCertificate(
    await createAuthority("Bench", validity),
    ["127.0.0.1"],
    validity,
  );
  const secureOptions = constants.SSL_OP_NO_TICKET;
  const served = new WeakMap<Socket, number>();

  const server = createServer(
    { ...identity, ca, requestCert: true, rejectUnauthorized: false, secureOptions },
    (request, response) => {
      const index = served.get(request.socket) ?? 0;
      served.set(request.socket, index + 1);
      const body = replies[index];
      const headers = { "Content-Type": contentTypes.xml, "Content-Length": body?.length ?? 0 };
      request.resume().on("end", () => response.writeHead(200, headers).end(body));
    },
  );
  server.listen(0, "127.0.0.1", () => {
    const address = server.address();
    console.log(JSON.stringify({ mdm: `https://127.0.0.1:${typeof address === "object" && address?.port}` }));
  });
}

let endProfile: (() => Promise<void>) | undefined;

// Every message is answered with the CPU time so far. A list sets the replies, and a name begins a round.
process.on("message", async (message) => {
  if (Array.isArray(message)) replies = message;
  else {
    await endProfile?.();
    endProfile = message ? await startProfile(String(message)) : undefined;
  }
  const { user, system } = process.cpuUsage();
  process.send?.((user + system) / 1000);
});
process.on("disconnect", () => process.exit());

const [kind, argument = ""] = process.argv.slice(2);
if (kind === "bare") await serveBare(argument);
else {
  const ports = { port: 0, mdmPort: 0, mqttPort: 0 };
  await serve({ backend: "embedded", data: argument, host: "127.0.0.1", json: true, ...ports });
}
