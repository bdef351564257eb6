import type { Secrets, WebhookKey } from "@muster/ports";

export const WEBHOOK_KEY_SECRET = "webhook-key";

const REUSE_MS = 60_000;

export function storedWebhookKey(vault: Secrets): WebhookKey {
  let last: { key: string | undefined; until: number } | undefined;

  return async () => {
    if (!last || Date.now() >= last.until)
      last = {
        key: (await vault.get(WEBHOOK_KEY_SECRET))?.trim() || undefined,
        until: Date.now() + REUSE_MS,
      };
    return last.key;
  };
}
