import { jobs, retryConflicts } from "@muster/fleet";
import type { LiveJob } from "@muster/model";
import type { Store } from "@muster/ports";

export type Publication = NonNullable<LiveJob["published"]>;

/** Writes a job's document, unless a later state of the job is there already. */
export function publishJob(store: Store, { job, sequence, published }: LiveJob): Promise<Publication> {
  return retryConflicts(async (attempt) => {
    const stored = attempt === 0 ? undefined : await store.get(jobs, job.id);
    // Only this state counts as published: whoever wrote a later one may not have logged its event.
    if (stored && stored.value.sequence >= sequence) return { sequence, etag: stored.etag };

    const { etag } = await store.put(
      jobs,
      job.id,
      { job, sequence },
      attempt === 0 ? published?.etag : stored?.etag,
    );
    return { sequence, etag };
  });
}
