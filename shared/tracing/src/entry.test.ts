import { describe, expect, test } from "vitest";
import { checkCollectorsSection, entryOf, parseForeign } from "./entry.ts";

const GUID = "D198EE7D-C5F1-4F5F-95BE-A2EE6FA45897";
const applying = (applyProperties) => ({ reportProperties: "yes", applyProperties });
const withProvider = (more) => applying({ [GUID]: { type: "provider", ...more } });

describe("someone else's entry", () => {
  test("has the documents' defaults, and the client's for a provider", () => {
    expect(
      parseForeign("Boot", { applyProperties: { [`{${GUID.toLowerCase()}}`]: { type: "provider" } } }),
    ).toEqual({
      aim: "apply",
      reportProperties: false,
      settings: {
        traceLogFileMode: "sequential",
        logFileSizeLimitMB: 4,
        logFileFolder: "",
        logFileName: "",
        started: false,
        providers: [{ guid: GUID, traceLevel: "critical", keywords: "", enabled: false }],
      },
    });
  });

  test.each([1, 2048, "16"])("may have the size %j", (size) => {
    const { settings } = parseForeign("Boot", applying({ logFileSizeLimitMB: size }));
    expect(settings.logFileSizeLimitMB).toBe(Number(size));
  });

  test.each([
    ["yes", 'the entry is "yes"'],
    [{ apply: {} }, '"apply" is unknown'],
    [{ reportProperties: true }, "reportProperties is true"],
    [applying("yes"), 'applyProperties is "yes"'],
    [applying({ logFileSizeLimitMB: 0 }), "from 1 to 2048"],
    [applying({ logFileSizeLimitMB: 2049 }), "from 1 to 2048"],
    [applying({ traceLogFileMode: "ring" }), "allowed: sequential, circular"],
    [applying({ started: "yes" }), "allowed: true, false"],
    [applying({ logFileFolder: "a\\b" }), "logFileFolder is"],
    [applying({ logFileName: "../a.etl" }), "logFileName is"],
    [applying({ Started: true }), "neither a setting nor a provider's GUID"],
    [applying({ [GUID]: { enabled: true } }), 'needs "type": "provider"'],
    [withProvider({ traceLevel: "debug" }), 'traceLevel is "debug"'],
    [withProvider({ keywords: 16 }), "keywords is 16"],
    [withProvider({ enabled: 1 }), "enabled is 1"],
  ])("is refused when it is %j", (entry, reason) => {
    expect(parseForeign("Boot", entry)).toEqual({ aim: "invalid", reason: expect.stringContaining(reason) });
  });

  test.each(["mustercapture", "lastChange", "NUL", "a/b"])("cannot be named %s", (name) => {
    expect(parseForeign(name, applying({})).aim).toBe("invalid");
  });
});

test("Muster's entry spells out every setting, and reads back as it was meant", () => {
  const { settings } = parseForeign("Boot", withProvider({ keywords: "0x10", enabled: true }));
  const entry = entryOf(settings, true);

  expect(entry.applyProperties).toMatchObject({
    logFileSizeLimitMB: 4,
    [GUID]: { keywords: "0000000000000010" },
  });
  expect(parseForeign("Boot", entry)).toEqual({ aim: "apply", settings, reportProperties: true });
});

test("a section's problems name their entries, and a deletion is none", () => {
  const section = { "?": "all", Boot: applying({}), BOOT: applying({}), Watched: applying("no"), Gone: null };
  expect(checkCollectorsSection(section).map(({ key, severity }) => [key, severity])).toEqual([
    ["?", "error"],
    ["BOOT", "error"],
    ["Watched", "warning"],
  ]);
});
