export type Query = Record<string, string | number | string[] | undefined>;

/** Tags a path, making each value exactly one segment of it. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

/** Leaves out what is unset or empty. */
export function withQuery(base: string, query: Query = {}): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value) => (value === "" ? [] : [[name, String(value)]])),
  );
  return pairs.length > 0 ? `${base}?${new URLSearchParams(pairs)}` : base;
}

/** The decoded value of the pattern's `*` segment, or "" if it has none. Undefined when it does not match. */
export function match(pattern: string, pathname: string): string | undefined {
  const wanted = pattern.split("/").filter(Boolean);
  const given = pathname.split("/").filter(Boolean);
  if (wanted.length !== given.length || wanted.some((part, i) => part !== "*" && part !== given[i])) {
    return undefined;
  }
  try {
    return decodeURIComponent(given[wanted.indexOf("*")] ?? "");
  } catch {
    return undefined;
  }
}

export const deviceUrl = (id: string) => path`/devices/${id}`;
export const profileUrl = (name: string) => path`/profiles/${name}`;
export const devicesUrl = (filter: Query) => withQuery("/devices", filter);
