import {
  HistoryDetail,
  HistoryEntry,
  pageOf,
  RevisionDiff,
  type RolloutAction,
  type RolloutOrder,
  RolloutView,
} from "@muster/model";
import type { PageRequest } from "./client.ts";
import { type createHttp, route } from "./http.ts";

export function rolloutCalls({ read }: Pick<ReturnType<typeof createHttp>, "read">) {
  return {
    /** Each profile's latest. */
    rollouts: (query: PageRequest = {}) => read(pageOf(RolloutView), "GET", "rollouts", { query }),
    rollout: (profile: string) => read(RolloutView, "GET", route`rollouts/${profile}`),
    /** A 409 says that the order does not apply to the rollout as it is now. */
    orderRollout: (profile: string, action: RolloutAction, body: RolloutOrder = {}) =>
      read(RolloutView, "POST", route`rollouts/${profile}/${action}`, { body }),

    /** Newest first. */
    history: (profile: string, query: PageRequest = {}) =>
      read(pageOf(HistoryEntry), "GET", route`profiles/${profile}/history`, { query }),
    historyEntry: (profile: string, revision: number) =>
      read(HistoryDetail, "GET", route`profiles/${profile}/history/${String(revision)}`),
    /** By default, of the newest revision and the one before. */
    diff: (profile: string, query: { from?: number; to?: number } = {}) =>
      read(RevisionDiff, "GET", route`profiles/${profile}/diff`, { query }),
  };
}
