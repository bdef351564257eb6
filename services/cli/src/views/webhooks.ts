import type { WebhookView } from "@muster/model";
import type { Style } from "../terminal.ts";
import { type Cell, stateCell, table } from "./table.ts";
import { counted, when } from "./words.ts";

function noteOn(style: Style, { failure, behind, missedAt }: WebhookView): string {
  const notes = behind && !failure ? ["events are waiting"] : [];
  if (failure) notes.push(`${failure.reason} (${counted(failure.attempts, "attempt")})`);
  if (failure?.retryAt) notes.push(`next at ${failure.retryAt.replace(/\.\d+Z$/, "Z")}`);
  if (missedAt) notes.push(`events expired undelivered, ${when(style, missedAt)}`);
  return notes.join("; ");
}

export function webhooksView(style: Style, webhooks: WebhookView[]): string[] {
  const rows = webhooks.map((webhook): Cell[] => [
    webhook.id,
    webhook.state === "failing" ? { text: webhook.state, colour: "red" } : stateCell(webhook.state),
    // The query is often a credential.
    webhook.url.replace(/\?.*/, "?…"),
    webhook.types.length === 0 ? "all" : String(webhook.types.length),
    webhook.delivered,
    noteOn(style, webhook),
  ]);
  return table(style, ["webhook", "state", "url", "types", "delivered", "note"], rows);
}
