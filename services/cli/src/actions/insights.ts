import { collect } from "@muster/client";
import type { ClientOptions, ListOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { printResult } from "../output.ts";
import { causesView, explanationView } from "../views/insights.ts";

export async function explain(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const explanation = await client.explanation(id);
  printResult(options, explanation, (style) => explanationView(style, explanation));
}

export async function failures(options: ListOptions): Promise<void> {
  const client = await connect(options);
  printList(options, "failures", await collect(client.failures, options), causesView);
}
