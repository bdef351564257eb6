import { expect, onTestFinished, test, vi } from "vitest";
import { coalesce } from "./coalesce.ts";

test("a flood of calls makes one run at once and one after the last, also when runs fail", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const work = vi.fn(() => Promise.reject(new Error("down")));
  const call = coalesce(work, 1000);

  for (let i = 0; i < 1000; i++) call();
  await vi.advanceTimersByTimeAsync(999);
  expect(work).toHaveBeenCalledTimes(1);

  await vi.advanceTimersByTimeAsync(60_000);
  expect(work).toHaveBeenCalledTimes(2);

  call();
  expect(work).toHaveBeenCalledTimes(3);
});
