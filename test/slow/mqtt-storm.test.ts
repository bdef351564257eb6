// A whole fleet connects at once, with real MQTT clients over TLS. MUSTER_CONNECTIONS sets its size.
import { readFileSync } from "node:fs";
import { createClient } from "@muster/client";
import { mqttConnection } from "@muster/simulator";
import { expect, onTestFinished, test } from "vitest";
import { inParallel } from "../bench/rig.ts";
import { serve } from "../support/cli.ts";
import { temporaryFolder } from "../support/temporary.ts";

const SIZE = Number(process.env.MUSTER_CONNECTIONS ?? 5000);
/** A client gives up after 30 seconds, which a busy machine can take. A real one then tries again. */
const ATTEMPTS = 5;

const eventually = (read) => expect.poll(read, { timeout: 120_000, interval: 250 });

async function dial(connect) {
  const link = { closed: false, desired: [], connection: undefined };
  const listener = {
    onDesired: (patch) => link.desired.push(patch),
    onMethod: async () => ({ status: 200, payload: null }),
    onClose: () => Object.assign(link, { closed: true }),
  };
  for (let attempt = 1; !link.connection; attempt++) {
    link.connection = await connect(listener).catch((error) => {
      if (attempt === ATTEMPTS) throw error;
    });
  }
  return link;
}

test(`${SIZE} devices reconnect at once after a crash, and again over connections that look alive`, async () => {
  const data = temporaryFolder();
  let server = await serve([], { data });
  onTestFinished(() => server.stop("SIGKILL"));
  let api = createClient({ url: server.api, token: server.token });
  const ca = readFileSync(server.ca, "utf8");

  const fleet = Array.from({ length: SIZE }, (_, index) => ({ id: `kiosk-${index}`, connect: undefined }));
  await inParallel(fleet, 64, async (device) => {
    device.connect = mqttConnection((await api.addDevice({ id: device.id })).connectionString, { ca });
  });

  /** Each device finds what it reported in the wave before, and reports again. */
  const wave = (number) =>
    Promise.all(
      fleet.map(async ({ id, connect }) => {
        const link = await dial(connect);
        const { reported } = await link.connection.getTwin();
        expect(reported.mark).toBe(number > 1 ? `${id} ${number - 1}` : undefined);
        await link.connection.report({ mark: `${id} ${number}` });
        return link;
      }),
    );
  const stillOpen = (links) => links.filter(({ closed }) => !closed).length;

  async function shownConnected() {
    let [count, cursor] = [0, undefined];
    do {
      const page = await api.devices({ limit: 500, cursor });
      count += page.items.filter(({ connected }) => connected).length;
      cursor = page.next ?? undefined;
    } while (cursor);
    return count;
  }

  const first = await wave(1);
  expect(stillOpen(first)).toBe(SIZE);
  await server.stop("SIGKILL");
  await eventually(() => stillOpen(first)).toBe(0);

  server = await serve(["--mqtt-port", server.mqtt.split(":").at(-1)], { data });
  api = createClient({ url: server.api, token: server.token });
  const second = await wave(2);
  const third = await wave(3);
  await eventually(() => stillOpen(second)).toBe(0);
  await eventually(shownConnected).toBe(SIZE);

  await inParallel(fleet, 64, ({ id }) => api.patchTwin(id, { properties: { desired: { to: id } } }));
  await eventually(() => third.filter(({ desired }) => desired.length === 0).length).toBe(0);
  expect(third.map(({ desired }) => desired.map(({ to }) => to))).toEqual(fleet.map(({ id }) => [id]));
  expect(stillOpen(third)).toBe(SIZE);

  const { code, stderr } = await server.stop();
  expect(code).toBe(0);
  expect(stderr).not.toContain('"level":"error"');
}, 900_000);
