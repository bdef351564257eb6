import { collect } from "@muster/client";
import type { WebhookChange, WebhookWithSecret } from "@muster/model";
import type { ClientOptions, ListOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { note, printResult, UsageError } from "../output.ts";
import { safe } from "../terminal.ts";
import { webhooksView } from "../views/webhooks.ts";
import { typesNamed } from "./events.ts";

interface UpdateOptions extends ClientOptions {
  url?: string;
  type?: string[];
  allTypes?: boolean;
  disable?: boolean;
}

function printSecret(options: ClientOptions, webhook: WebhookWithSecret): void {
  if (!options.json) note(`The secret of webhook ${webhook.id} is shown only now:`, "dim");
  printResult(options, webhook, () => [safe(webhook.secret)]);
}

async function change(id: string, body: WebhookChange, options: ClientOptions): Promise<void> {
  const webhook = await (await connect(options)).changeWebhook(id, body);
  printResult(options, webhook, (style) => webhooksView(style, [webhook]));
}

export async function list(options: ListOptions): Promise<void> {
  printList(options, "webhooks", await collect((await connect(options)).webhooks, options), webhooksView);
}

export async function add(url: string, options: ClientOptions & { type?: string[] }): Promise<void> {
  const types = options.type?.flatMap(typesNamed);
  printSecret(options, await (await connect(options)).addWebhook({ url, types }));
}

export async function update(id: string, options: UpdateOptions): Promise<void> {
  const { url, disable } = options;
  const types = options.allTypes ? [] : options.type?.flatMap(typesNamed);
  if (url === undefined && !types && !disable)
    throw new UsageError("give --url, --type, --all-types or --disable");
  await change(id, { url, types, enabled: disable ? false : undefined }, options);
}

export const resume = (id: string, options: ClientOptions & Pick<WebhookChange, "skip">): Promise<void> =>
  change(id, { enabled: true, skip: options.skip }, options);

export async function rotate(id: string, options: ClientOptions): Promise<void> {
  printSecret(options, await (await connect(options)).rotateWebhookSecret(id));
}

export async function remove(id: string, options: ClientOptions): Promise<void> {
  await (await connect(options)).removeWebhook(id);
  printResult(options, { id, removed: true }, () => [`Removed the webhook ${safe(id)}.`]);
}
