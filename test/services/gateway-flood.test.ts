import { expect, test, vi } from "vitest";
import { Limits } from "../../services/gateway/src/limits.ts";
import { startGateway } from "./gateway-rig.ts";

test("past its messages in hand a certificate gets 429, which costs no store call and holds up no other", async () => {
  const { enroll, faults, calls } = await startGateway();
  const [loud, other] = [await enroll("PC1"), await enroll("PC2")];
  const impostor = await (await startGateway()).enroll("PC2");

  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  faults.before = () => held;

  // The rig has two instances, and each counts for itself.
  const share = 2 * Limits.messagesInHand;
  const flood = (device) =>
    Array.from({ length: share }, () =>
      other.post(device.compose([]), { peer: { certificate: device.certificate.raw } }),
    );
  const inHand = [...flood(loud), ...flood(impostor)];
  await vi.waitUntil(() => calls.length === 2 * share, 20_000);

  const refused = await loud.open();
  expect([refused.status, refused.headers.get("Retry-After"), calls.length]).toEqual([429, "1", 2 * share]);

  faults.before = () => {};
  expect((await other.open()).status).toBe(200);

  release();
  await Promise.all(inHand);
  expect((await loud.open()).status).toBe(200);
});
