import { useEffect, useState } from "react";
import { coalesce } from "./coalesce.ts";
import { request } from "./http.ts";
import { queryClient } from "./queries.ts";

export type Liveness = "connecting" | "live" | "lost";

const REST_MS = 1000;
/** Three of the server's heartbeats. */
const SILENCE_MS = 45_000;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 10_000;

// An event only says that something changed. Pages read the API, so a large rollout costs a read a second.
const refresh = coalesce(async () => {
  // A read that is under way may have been answered before the change.
  const underWay = queryClient.isFetching({ queryKey: ["live"] }) > 0;
  await queryClient.invalidateQueries({ queryKey: ["live"] }, { cancelRefetch: false });
  if (underWay) refresh();
}, REST_MS);

/** Ends when the server ends the stream, and throws when it breaks or falls silent. */
async function listen(signal: AbortSignal, onOpen: () => void): Promise<void> {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let timer = watch();
  try {
    // EventSource cannot send the token.
    const response = await request("/v1/events", { signal: AbortSignal.any([signal, silence.signal]) });
    onOpen();

    // The stream opens with a heartbeat. The read that this causes covers all that was missed, so
    // resuming from a cursor would only fetch events to throw away.
    const reader = response.body?.getReader();
    while ((await reader?.read())?.done === false) {
      clearTimeout(timer);
      timer = watch();
      refresh();
    }
  } finally {
    clearTimeout(timer);
  }
}

async function follow(signal: AbortSignal, report: (liveness: Liveness) => void): Promise<void> {
  let retryMs = FIRST_RETRY_MS;
  function opened() {
    report("live");
    retryMs = FIRST_RETRY_MS;
  }

  while (!signal.aborted) {
    try {
      await listen(signal, opened);
    } catch {
      if (signal.aborted) return;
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
