import { BusName } from "@muster/model";
import { vaultAddress } from "./settings-mdm.ts";
import type { SettingsReader } from "./settings-reader.ts";
import { matching } from "./settings-rules.ts";

export interface OutletSettings {
  replyQueues: string[];
  webhookKey: string | undefined;
  /** Holds the key when no setting does. */
  keyVaultUrl: string | undefined;
}

const namesIn = (list: string) =>
  list
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
const REPLY_QUEUE = new RegExp(`^${BusName.replyPrefix}[a-z0-9][a-z0-9-]{0,49}$`);

const replyQueueList = (list: string) =>
  namesIn(list).every((name) => REPLY_QUEUE.test(name))
    ? undefined
    : `must be names such as ${BusName.replyPrefix}helpdesk, with commas between them`;

export function readOutlets(reader: SettingsReader): OutletSettings {
  const shared = reader.optional("MUSTER_KEY_VAULT_URL");
  // The API's settings report it when it is wrong.
  const sharedUrl = shared && !vaultAddress(shared) ? shared : undefined;
  return {
    replyQueues: namesIn(reader.optional("MUSTER_REPLY_QUEUES", replyQueueList) ?? ""),
    webhookKey: reader.optional(
      "MUSTER_WEBHOOK_KEY",
      matching(/^.{32,}$/, "must be at least 32 random characters"),
    ),
    keyVaultUrl: reader.optional("MUSTER_WEBHOOK_KEY_VAULT_URL", vaultAddress) ?? sharedUrl,
  };
}
