import { Answer, BusName, Envelope, Fact, FleetQuery, ReplyEnvelope } from "@muster/model";
import { z } from "zod";
import { schemaOf } from "./json-schema.ts";

const CLOUD_EVENT = "application/cloudevents+json";

type Typed = z.ZodObject<{ type: z.ZodLiteral<string> }>;
type Messages = Record<string, object>;

const ref = (path: string) => ({ $ref: `#/${path}` });

/** By their `type`. Those with an envelope are the CloudEvents that Muster writes. */
function messagesOf(options: readonly Typed[], envelope?: z.ZodObject, correlation?: string): Messages {
  return Object.fromEntries(
    options.map((option) => {
      const name = option.shape.type.value;
      const schema = z.object({ ...envelope?.shape, ...option.shape });
      const message = {
        name,
        summary: option.description,
        contentType: envelope ? CLOUD_EVENT : "application/json",
        correlationId: correlation && { location: `$message.payload#/${correlation}` },
        payload: schemaOf(schema, envelope ? "output" : "input", "draft-7"),
      };
      return [name, message];
    }),
  );
}

function channel(address: string | null, server: string, description: string, messages: Messages) {
  const refs = Object.keys(messages).map((name) => [name, ref(`components/messages/${name}`)]);
  return { address, description, servers: [ref(`servers/${server}`)], messages: Object.fromEntries(refs) };
}

const operation = (action: "send" | "receive", name: string) => ({
  action,
  channel: ref(`channels/${name}`),
});

const server = (protocol: string, description: string, host: string) => ({
  host: "{host}",
  protocol,
  description,
  variables: { host: { examples: [host] } },
});

export function asyncApiDocument(): object {
  const events = messagesOf(Fact.options, Envelope);
  const queries = messagesOf(FleetQuery.options, undefined, "id");
  const replies = messagesOf(Answer.options, ReplyEnvelope, "correlationid");
  const replyQueue = `A registered queue, ${BusName.replyPrefix}<name>. The session is the query's replyToSessionId, or else its id.`;

  return {
    asyncapi: "3.0.0",
    info: { title: "Muster", version: "1", license: { name: "MIT" } },
    servers: {
      serviceBus: server("amqp1", "The Azure back end's namespace.", "example.servicebus.windows.net"),
      api: {
        ...server("https", "The API, on either back end.", "muster.example.com"),
        security: [{ type: "http", scheme: "bearer" }],
      },
      receiver: server("https", "Where a webhook points.", "hooks.example.com"),
    },
    channels: {
      topic: channel(BusName.topic, "serviceBus", "A message's subject is the event's type.", events),
      stream: channel("/v1/events", "api", "Server-sent events, resumable with Last-Event-ID.", events),
      webhook: channel(
        null,
        "receiver",
        "One POST for each event, signed as Standard Webhooks says.",
        events,
      ),
      queries: channel(
        BusName.queries,
        "serviceBus",
        "The message's replyTo names its reply queue.",
        queries,
      ),
      replies: channel(null, "serviceBus", replyQueue, replies),
      httpQueries: channel("/v1/queries", "api", "The body of a POST.", queries),
      httpReplies: channel(null, "api", "The body of the response.", replies),
    },
    operations: {
      publishEvent: operation("send", "topic"),
      streamEvent: operation("send", "stream"),
      callWebhook: operation("send", "webhook"),
      answerQuery: {
        ...operation("receive", "queries"),
        reply: { address: { location: "$message.header#/replyTo" }, channel: ref("channels/replies") },
      },
      answerHttpQuery: {
        ...operation("receive", "httpQueries"),
        reply: { channel: ref("channels/httpReplies") },
      },
    },
    components: { messages: { ...events, ...queries, ...replies } },
  };
}
