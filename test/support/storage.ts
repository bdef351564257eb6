// The embedded packages and uploads accounts, served on loopback until the test ends.
import { openFileStorage } from "@muster/embedded";
import { onTestFinished } from "vitest";
import { listenHttp } from "../../services/cli/src/host/listen.ts";

export async function servedStorage(dataDir, secrets, now = Date.now) {
  const origin = () => `http://127.0.0.1:${http.port}`;
  const { packages, uploads, answer } = await openFileStorage({ dataDir, secrets, origin, now });
  const http = await listenHttp(
    async (request) => answer(request) ?? new Response(null, { status: 404 }),
    "127.0.0.1",
    0,
  );
  onTestFinished(() => void http.close());
  return { packages, uploads };
}
