import { expect, test } from "vitest";
import { resolveCollectors } from "./resolve.ts";

const [A, B] = ["A", "B"].map((digit) => `${digit.repeat(8)}-0000-0000-0000-000000000000`);
const provider = (guid, keywords = "") => ({ guid, traceLevel: "error", keywords, enabled: true });
const boot = (more = {}, name = "Boot") => ({
  name,
  reportProperties: true,
  settings: {
    traceLogFileMode: "sequential",
    logFileSizeLimitMB: 4,
    logFileFolder: "",
    logFileName: "",
    started: true,
    providers: [provider(A), provider(B)],
    ...more,
  },
});
const profile = (name, collector, priority = 0) => ({ name, priority, collectors: [collector] });

test("the higher priority wins, whatever the letter case", () => {
  const { collectors } = resolveCollectors([
    profile("low", boot()),
    profile("high", boot({ started: false }, "BOOT"), 1),
  ]);
  expect(collectors).toMatchObject([{ name: "BOOT", profiles: ["high"], settings: { started: false } }]);
});

test("a tie that disagrees is a conflict that names both sides", () => {
  const { collectors } = resolveCollectors([profile("b", boot({ started: false })), profile("a", boot())]);
  expect(collectors).toMatchObject([
    { aim: "conflict", reason: expect.stringMatching(/a wants it started.*b wants it stopped/) },
  ]);
});

test("another spelling of the same settings, or a watcher, is no conflict", () => {
  const respelt = boot({ logFileFolder: "boot", providers: [provider(B), provider(A, "0".repeat(16))] });
  const watcher = { name: "Boot", reportProperties: true };

  const { collectors } = resolveCollectors([
    profile("a", boot()),
    profile("b", respelt),
    profile("c", watcher),
  ]);
  expect(collectors).toMatchObject([{ aim: "apply", profiles: ["a", "b", "c"] }]);
});

test("of tied queries, the one that tells most wins", () => {
  const asking = (collectorQuery, priority) => ({ name: collectorQuery, priority, collectorQuery });
  const { query } = resolveCollectors([asking("none", 1), asking("minimal", 1), asking("detailed", 0)]);
  expect(query.level).toBe("minimal");
});
