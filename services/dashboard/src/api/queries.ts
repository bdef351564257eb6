import type { Identity, Page, Role } from "@muster/model";
import { QueryClient, useMutation, useQuery } from "@tanstack/react-query";
import { createContext, useContext } from "react";
import { useAddress } from "../router.tsx";
import { type Query, withQuery } from "../urls.ts";
import { ApiError, get, HttpStatus } from "./http.ts";
import { credential } from "./token.ts";

/** Some changes cause no event: a device connects, an item moves on, a token is made. */
const REFRESH_MS = 15_000;
const FIXED_MS = 60_000;
const PAGE_SIZE = 50;
const MOST_SKIPPED = 10;

const mayPass = (error: Error) =>
  error instanceof ApiError && (error.status === HttpStatus.unreachable || error.status >= 500);

export const queryClient = new QueryClient({
  defaultOptions: {
    // The server is often on this machine, so the browser's idea of being offline says nothing.
    queries: { networkMode: "always", retry: (failures, error) => failures < 1 && mayPass(error) },
    // A mutation's result may be a secret.
    mutations: { networkMode: "always", gcTime: 0 },
  },
});

// What one user was shown is never shown to the next.
credential.subscribe(() => queryClient.clear());

interface ReadOptions {
  enabled?: boolean;
  /** False for what seldom changes, or is costly: it is read again only on coming back to it. */
  live?: boolean;
  refreshMs?: number;
}

/** Reads a route and keeps it fresh. While another `query` of the same path loads, the old data stays. */
export const useApi = <T>(path: string, query?: Query, options: ReadOptions = {}) =>
  useRead(path, query, options, () => get<T>(path, query));

function useRead<T>(path: string, query: Query | undefined, options: ReadOptions, read: () => Promise<T>) {
  const { enabled = true, live = true, refreshMs = REFRESH_MS } = options;
  return useQuery<T>({
    queryKey: [live ? "live" : "fixed", path, withQuery("", query)],
    queryFn: read,
    placeholderData: (previous, from) => (from?.queryKey[1] === path ? previous : undefined),
    enabled,
    ...(live ? { refetchInterval: refreshMs } : { staleTime: FIXED_MS }),
  });
}

/** A search looks at a bounded number of records for each page, so a page may be empty and not the last. */
async function firstWithItems<T>(path: string, query: Query): Promise<Page<T>> {
  let page = await get<Page<T>>(path, query);
  for (let skipped = 0; page.items.length === 0 && page.next && skipped < MOST_SKIPPED; skipped++) {
    page = await get<Page<T>>(path, { ...query, cursor: page.next });
  }
  return page;
}

/** A page of a list, whose cursor is in the address. A second list on a page names its own `…Cursor`. */
export function useList<T>(path: string, query?: Query, options: ReadOptions & { param?: string } = {}) {
  const { param = "cursor" } = options;
  const cursor = useAddress().searchParams.get(param) ?? "";
  const paged = { limit: PAGE_SIZE, ...query, cursor };
  const result = useRead(path, paged, options, () => firstWithItems<T>(path, paged));
  return { result, cursor, param };
}
export type List<T> = ReturnType<typeof useList<T>>;

/** A change. Whatever its outcome, what is on screen is read again. */
export function useAction<Input = void, Output = unknown>(act: (input: Input) => Promise<Output>) {
  return useMutation({
    mutationFn: (input: Input) => act(input),
    onSettled: () => void queryClient.invalidateQueries({ queryKey: ["live"] }),
  });
}

export const useIdentity = () => useApi<Identity>("/v1/me", undefined, { live: false });

export const RoleContext = createContext<Role>("viewer");

const RANK: Record<Role, number> = { viewer: 0, operator: 1, admin: 2 };

/** Only for showing controls: the server decides. */
export const useCan = (role: Role): boolean => RANK[useContext(RoleContext)] >= RANK[role];
