import { expect, test } from "vitest";
import { readReply } from "./index.ts";

const INBOX = "0123456789abcdef0123456789abcdef";
const read = (payload, status = 0) => readReply({ status, payload }, INBOX);
const LOOSE = '{\n"list": [\n"a, ].etl",\n"b.etl",\n]\n,"errorCode" : 0,"errorMessage" : "",}\n';

test.each([
  ["an object", { list: ["a, ].etl", "b.etl"], errorCode: 0, errorMessage: "" }],
  ["text with trailing commas", LOOSE],
  ["that text encoded again", JSON.stringify(LOOSE)],
  ["that text with a terminating zero", `${LOOSE}\0`],
])("a list is read from %s", (_name, payload) => {
  expect(read(payload)).toEqual({ kind: "ok", list: ["a, ].etl", "b.etl"] });
});

test("an error message is read although nothing in it is escaped", () => {
  expect(
    read('{"errorCode" : -1610612475,"errorMessage" : "cannot move "C:\\Data\\a.etl",\nsorry",}'),
  ).toEqual({
    kind: "error",
    nature: "passing",
    error: {
      errCode: -1610612475,
      errSubSystem: "DeviceManagement",
      errContext:
        'the DM client could not copy the file to its temporary folder (0xA0000105): cannot move "C:\\Data\\a.etl", sorry',
    },
  });
});

test.each([
  [{ errorCode: -1610612479 }, 0, "lasting"],
  [{ errorCode: 0x8007_0002 }, 200, "missing"],
  [{ errorCode: -2147024893 }, 200, "missing"],
  [{ errorCode: -2147024864 }, 200, "passing"],
  [{ errorCode: "busy" }, 200, "passing"],
  [{ lastChange: { state: "failed", errContext: "boom" } }, 0, "passing"],
  [null, 501, "lasting"],
  [{}, 404, "lasting"],
  [{ errorCode: 0 }, 500, "passing"],
])("%j with status %i is an error that is %s", (payload, status, nature) => {
  expect(read(payload, status)).toMatchObject({ kind: "error", nature });
});

test.each([
  null,
  7,
  "",
  "<html>",
  '{"list": ["a',
  `{"errorMessage":"${"\\".repeat(100_001)}`,
  ",".repeat(100_000),
])("other replies are unreadable: %#", (payload) => expect(read(payload)).toEqual({ kind: "unreadable" }));

test("a device's message loses secrets and control characters, and is cut short", () => {
  const errorMessage = `PUT /${INBOX.toUpperCase()}/a.etl?sig=c2VjcmV0 \u001b[2J${"x".repeat(9000)}`;
  const { errContext } = read({ errorCode: 1, errorMessage }).error;

  expect(errContext).toContain("PUT /[inbox]/a.etl?sig=[redacted] [2Jxxx");
  expect(errContext.length).toBeLessThan(600);
});
