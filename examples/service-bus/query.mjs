// Asks Muster one question, and prints the answer: node query.mjs helpdesk device '{"id":"kiosk-1"}'
import { randomUUID } from "node:crypto";
import { connect } from "./connect.mjs";

const [integration, kind, data = "{}"] = process.argv.slice(2);
if (!kind) throw new Error("usage: node query.mjs INTEGRATION device|devices|summary|job [JSON]");

const WAIT_MS = 60_000;
const query = { id: randomUUID(), type: `muster.query.${kind}.v1`, data: JSON.parse(data) };
const replyTo = `replies-${integration}`;

const client = await connect();
try {
  // The reply's session is the query's id, so processes that share the queue get only their own.
  const replies = await client.acceptSession(replyTo, query.id);
  await client.createSender("queries").sendMessages({
    messageId: query.id,
    body: query,
    contentType: "application/json",
    replyTo,
    timeToLive: WAIT_MS,
  });

  const [message] = await replies.receiveMessages(1, { maxWaitTimeInMs: WAIT_MS });
  if (!message) throw new Error(`no reply came; is ${replyTo} registered?`);
  await replies.completeMessage(message);

  const reply = message.body;
  if (reply.type === "muster.reply.error.v1") {
    console.error(`${reply.data.code}: ${reply.data.detail}`);
    process.exitCode = 1;
  } else {
    console.log(JSON.stringify(reply.data, null, 2));
  }
} finally {
  await client.close();
}
