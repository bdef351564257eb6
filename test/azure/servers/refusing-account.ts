import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** A storage account that refuses everything in one way, until the test ends. */
export async function refusingAccount(status, code, headers = {}) {
  const server = createServer((request, response) => {
    request.resume();
    response.writeHead(status, { "content-type": "application/xml", "x-ms-error-code": code, ...headers });
    response.end(`<Error><Code>${code}</Code><Message>Refused.</Message></Error>`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);

  const endpoint = `http://127.0.0.1:${server.address().port}/muster`;
  const key = "AccountName=muster;AccountKey=a2V5";
  return { connectionString: `DefaultEndpointsProtocol=http;${key};BlobEndpoint=${endpoint}`, close };
}
