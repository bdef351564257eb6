import { createParser } from "eventsource-parser";
import { useEffect, useState } from "react";
import { coalesce } from "./coalesce.ts";
import { ApiError, HttpStatus, request } from "./http.ts";
import { queryClient } from "./queries.ts";

export type Liveness = "connecting" | "live" | "lost";

const REST_MS = 1000;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 10_000;

// An event only says that something changed. Pages read the API, so a large rollout costs a read a second.
const refresh = coalesce(async () => {
  // A read that is under way may have been answered before the change.
  const underWay = queryClient.isFetching({ queryKey: ["live"] }) > 0;
  await queryClient.invalidateQueries({ queryKey: ["live"] }, { cancelRefetch: false });
  if (underWay) refresh();
}, REST_MS);

async function follow(signal: AbortSignal, report: (liveness: Liveness) => void): Promise<void> {
  let cursor: string | undefined;
  let retryMs = FIRST_RETRY_MS;

  while (!signal.aborted) {
    try {
      // EventSource cannot send the token.
      const response = await request("/v1/events", {
        signal,
        headers: cursor ? { "last-event-id": cursor } : {},
      });
      report("live");
      retryMs = FIRST_RETRY_MS;
      refresh();

      const parser = createParser({
        onEvent({ id }) {
          cursor = id ?? cursor;
          refresh();
        },
      });
      const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
      for (let part = await reader?.read(); part?.value; part = await reader?.read()) parser.feed(part.value);
    } catch (error) {
      if (signal.aborted) return;
      // The cursor may have expired.
      if (error instanceof ApiError && error.status !== HttpStatus.unreachable) cursor = undefined;
      report("lost");
      retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
    }
    await new Promise((resolve) => setTimeout(resolve, retryMs));
  }
}

/** Follows the event stream while the tab is visible: a browser opens only six connections to a server. */
export function useLiveUpdates(): Liveness {
  const [liveness, setLiveness] = useState<Liveness>("connecting");

  useEffect(() => {
    let following = new AbortController();
    function restart() {
      following.abort();
      following = new AbortController();
      if (!document.hidden) void follow(following.signal, setLiveness);
    }

    restart();
    document.addEventListener("visibilitychange", restart);
    return () => {
      following.abort();
      document.removeEventListener("visibilitychange", restart);
    };
  }, []);

  return liveness;
}
