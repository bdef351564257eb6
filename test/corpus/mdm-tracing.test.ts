// Every request of the tracing domain, against Microsoft's description of the DiagnosticLog CSP.
import { readdirSync, readFileSync } from "node:fs";
import { readCatalog } from "@muster/ddf";
import { expect, test } from "vitest";
import { requestsOf } from "../../shared/mdm-tracing/src/tasks.ts";
import { collector, KERNEL, NETWORK, provider } from "../services/mdm-logs-rig.ts";
import { corpus } from "../support/corpus.ts";

const ACTIONS = [
  ...["read", "start", "stop", "delete", "list", "open"].map((step) => ({ step })),
  { step: "write", create: true, file: true, add: [KERNEL], set: [], remove: [NETWORK] },
  { step: "measure", names: ["Diag"] },
  { step: "blocks", first: 7, count: 1 },
];

const leavesOf = (requests) => requests.flatMap((each) => (each.requests ? leavesOf(each.requests) : each));

function allows({ allowed }, data) {
  if (allowed?.type === "ENUM") return allowed.choices.some(({ value }) => value === data);
  if (allowed?.type !== "Range") return true;

  const [least, most] = allowed.text.match(/\d+/g).map(Number);
  return Number(data) >= least && Number(data) <= most;
}

test("each node exists, and takes the verb, format and value that it is sent", async () => {
  const names = readdirSync(corpus("ddf"), { recursive: true }).filter((name) =>
    /DiagnosticLog\.xml$/.test(name),
  );
  const catalog = await readCatalog(
    names.map((name) => ({ name, bytes: readFileSync(corpus("ddf", name)) })),
  );

  const providers = [provider(KERNEL, { traceLevel: "critical", enabled: false })];
  const requests = [
    [false, collector("Diag")],
    [true, collector("Diag", { traceLogFileMode: "circular", logFileSizeLimitMB: 2048, providers })],
  ].flatMap(([indexed, { settings }]) => {
    const run = { name: "Diag", jobId: "j", download: { budget: indexed ? 1 : 1e6, indexed } };
    return ACTIONS.flatMap((action) => leavesOf(requestsOf(run, action, settings)));
  });

  const nodes = new Set();
  for (const { verb, uri, format, data } of requests) {
    const node = catalog.lookup(uri);
    expect(node?.access, uri).toContain(verb);
    if (format) expect(node.format, uri).toBe(format);
    if (data !== undefined) expect(allows(node, data), `${uri} = ${data}`).toBe(true);
    nodes.add(node.uri);
  }
  expect(nodes.size).toBe(16);
});
