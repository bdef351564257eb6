import { type Client, collect, type EventFilter } from "@muster/client";
import { EventType } from "@muster/model";
import type { ListOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { stopSignal } from "../host/stop-signal.ts";
import { printList } from "../listing.ts";
import { note, printResult, UsageError } from "../output.ts";
import { eventLine, eventsView, shortType } from "../views/events.ts";

interface EventOptions extends ListOptions {
  device?: string;
  profile?: string;
  type?: string[];
  follow?: boolean;
  from?: string;
}

export function typesNamed(name: string): EventType[] {
  const start = `${name.trim().toLowerCase()}.`;
  const types = EventType.options.filter((type) =>
    [type, shortType(type)].some((form) => `${form.toLowerCase()}.`.startsWith(start)),
  );
  if (types.length > 0) return types;
  throw new UsageError(
    `there is no event type "${name}"; the types are ${EventType.options.map(shortType).join(", ")}`,
  );
}

function subjectIn({ device, profile }: EventOptions): string | undefined {
  if (device !== undefined) return `devices/${device}`;
  return profile === undefined ? undefined : `profiles/${profile}`;
}

export async function events(options: EventOptions): Promise<void> {
  if (options.from !== undefined && !options.follow) throw new UsageError("--from needs --follow");
  const filter = { subject: subjectIn(options), type: options.type?.flatMap(typesNamed) };

  const client = await connect(options);
  if (options.follow) return follow(client, filter, options);

  const page = await collect((paging) => client.timeline({ ...filter, ...paging }), options);
  printList(options, "events", page, eventsView);
}

async function follow(client: Client, filter: EventFilter, options: EventOptions): Promise<void> {
  const readerLeft = new AbortController();
  process.stdout.once("error", () => readerLeft.abort());
  const signal = AbortSignal.any([stopSignal().signal, readerLeft.signal]);

  let warned = false;
  function onRetry({ message }: Error): void {
    if (!warned) note(`warning: ${message}; trying again`, "yellow");
    warned = true;
  }

  if (!options.json) note("Following events. Ctrl-C ends it.", "dim");
  for await (const { event, cursor } of client.events({ ...filter, from: options.from, signal, onRetry })) {
    warned = false;
    printResult(options, { ...event, cursor }, (style) => [eventLine(style, event)]);
  }
}
