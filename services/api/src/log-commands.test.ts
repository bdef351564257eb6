import { Command, LogRequest } from "@muster/model";
import { expect, test } from "vitest";
import { logWorkOf } from "./log-commands.ts";

const GUID = "2F07E2EE-15DB-40F1-90EF-9D7BA282188A";
const workOf = (command, channel = "twin") =>
  logWorkOf(Command.parse(command), "job-1", { id: "one", channel });
const capture = (...providers) => ({ type: "captureLogs", providers, seconds: 5 });

test("a capture gets its defaults, one spelling of each provider, and an inbox of its own", () => {
  const command = capture({ guid: ` {${GUID.toLowerCase()}}`, keywords: "0x1a" });
  const { request, inbox } = workOf(command);

  expect(LogRequest.parse(request)).toEqual({
    type: "captureLogs",
    seconds: 5,
    settings: {
      traceLogFileMode: "sequential",
      logFileSizeLimitMB: 64,
      logFileFolder: "MusterCapture",
      logFileName: "job-1.etl",
      started: true,
      providers: [{ guid: GUID, traceLevel: "verbose", keywords: "000000000000001A", enabled: true }],
    },
  });
  expect(inbox).toMatch(/^[0-9a-f]{32}$/);
  expect(workOf(command).inbox).not.toBe(inbox);
});

test.each([
  [capture({ guid: GUID }, { guid: GUID.toLowerCase() }), "twin", "listed twice"],
  [capture({ guid: "Microsoft-Windows-TCPIP" }), "twin", "a provider is a GUID"],
  [capture({ guid: GUID, keywords: "all" }), "twin", "hex digits"],
  [{ type: "collectLogs", collector: "Net", folder: "..\\Windows" }, "twin", "a folder or file name"],
  [{ type: "collectLogs", collector: "Net", fileName: "a.etl" }, "mdm", "fileName: one is an MDM device"],
  [{ type: "deleteLog", collector: "Net", folder: "Net" }, "mdm", "folder: one is an MDM device"],
  [{ type: "deleteLog" }, "mdm", "name the collector"],
  [{ type: "deleteLog", folder: "Net" }, "twin", "both a folder and a file"],
  [{ type: "deleteLog", fileName: "a.etl" }, "twin", "both a folder and a file"],
])("%j is refused on the %s channel", (command, channel, cause) => {
  expect(() => workOf(command, channel)).toThrow(cause);
});
