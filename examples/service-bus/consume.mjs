// Prints Muster's events, one to a line, until Ctrl-C: node consume.mjs helpdesk
import { connect } from "./connect.mjs";

const [integration] = process.argv.slice(2);
if (!integration) throw new Error("usage: node consume.mjs INTEGRATION");

const client = await connect();

// A message is completed when its handler returns. An event can come twice, with the same id.
client.createReceiver("events", integration).subscribe({
  processMessage: async ({ body: event }) => console.log(JSON.stringify(event)),
  processError: async ({ error }) => console.error(error.message),
});

process.once("SIGINT", () => client.close());
