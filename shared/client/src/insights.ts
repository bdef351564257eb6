import { Explanation, FailureGroup, pageOf, Trend, type TrendRange } from "@muster/model";
import type { DeviceFilter, PageRequest } from "./client.ts";
import { type createHttp, route } from "./http.ts";

function searchOf(filter: DeviceFilter): URLSearchParams {
  const search = new URLSearchParams();
  for (const [name, values] of Object.entries(filter)) {
    for (const value of [values ?? []].flat()) search.append(name, value);
  }
  return search;
}

export function insightCalls({ read, download }: ReturnType<typeof createHttp>) {
  return {
    summaryHistory: (range?: TrendRange) => read(Trend, "GET", "summary/history", { query: { range } }),
    /** Most devices first. */
    failures: (query: PageRequest = {}) => read(pageOf(FailureGroup), "GET", "failures", { query }),
    explanation: (id: string) => read(Explanation, "GET", route`devices/${id}/explanation`),
    /** The bytes of a CSV file, as they arrive. */
    devicesCsv: (filter: DeviceFilter = {}) => download(`devices.csv?${searchOf(filter)}`, 0),
  };
}
