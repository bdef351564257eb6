import { expect, test } from "vitest";
import { deviceUrl, match, withQuery } from "./urls.ts";

test.each(["kiosk-1", "a%20b", "50%", "a?b=c#d", "a/b", "it's:(1),@$*!+"])(
  "the id %s survives its link",
  (id) => {
    expect(match("/devices/*", new URL(deviceUrl(id), "http://localhost").pathname)).toBe(id);
  },
);

test("a pattern matches whole paths only", () => {
  expect(match("/devices", "/devices/")).toBe("");
  for (const path of ["/devices", "/devices/a/b", "/profiles/a", "/devices/%zz"]) {
    expect(match("/devices/*", path)).toBeUndefined();
  }
});

test("a query repeats lists and leaves out what is empty", () => {
  const query = { q: "", state: undefined, from: 0, tag: ["a=1", "b=x&y"] };
  expect(withQuery("/devices", query)).toBe("/devices?from=0&tag=a%3D1&tag=b%3Dx%26y");
});
