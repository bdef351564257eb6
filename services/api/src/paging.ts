import type { Page } from "@muster/model";
import type { Collection, Store } from "@muster/ports";
import { z } from "zod";
import { refusal } from "./problems.ts";

export const PageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(100),
  cursor: z.string().max(1000).optional().describe("The `next` of the page before."),
});
export type PageQuery = z.infer<typeof PageQuery>;

export function positionOf({ cursor }: PageQuery): string | undefined {
  if (cursor === undefined) return undefined;

  const position = Buffer.from(cursor, "base64url").toString();
  if (Buffer.from(position).toString("base64url") === cursor) return position;
  throw refusal(400, [{ path: "cursor", message: "this is not the `next` of a page" }]);
}

export const cursorAt = (position: string | undefined): string | null =>
  position === undefined ? null : Buffer.from(position).toString("base64url");

/** `found` holds one more than the limit when there is a next page. */
export function pageFrom<T>(found: T[], limit: number, position: (last: T) => string): Page<T> {
  const items = found.slice(0, limit);
  const last = found.length > limit ? items.at(-1) : undefined;
  return { items, next: cursorAt(last === undefined ? undefined : position(last)) };
}

export async function queryPage<T, View>(
  store: Store,
  collection: Collection<T>,
  query: PageQuery & { terms: string[]; descending?: boolean },
  view: (value: T) => View,
): Promise<Page<View>> {
  const { terms, descending, limit } = query;
  const found = await store.query(collection, {
    terms,
    descending,
    after: positionOf(query),
    limit: limit + 1,
  });
  const { items, next } = pageFrom(found, limit, ({ id }) => id);
  return { items: items.map(({ value }) => view(value)), next };
}
