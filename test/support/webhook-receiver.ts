import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { onTestFinished } from "vitest";

/** An endpoint on loopback. Set `answer(event, response)` to give a status, or nothing to leave it unanswered. */
export async function startReceiver() {
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const event = JSON.parse(body);
    const status = receiver.answer(event, response);
    receiver.requests.push({ headers: request.headers, body, event, status });
    if (status) response.writeHead(status).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());

  const receiver = {
    url: `http://127.0.0.1:${server.address().port}/hook`,
    requests: [],
    answer: (_event, _response) => 204,
    hangUp: () => server.closeAllConnections(),
    taken: () => receiver.requests.filter(({ status }) => status === 204).map(({ event }) => event),
  };
  return receiver;
}

/** The event, by the Standard Webhooks project's own library. Throws unless the secret signed it. */
export const verified = (secret, { body, headers }) => new Webhook(secret).verify(body, headers);
