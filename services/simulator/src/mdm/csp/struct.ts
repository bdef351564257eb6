import { Status } from "../codes.ts";
import type { Result } from "../messages.ts";
import type { Outcome } from "./tree.ts";

/** A Get with `?list=Struct` or `?list=StructData`: the node and all beneath it that can be read. */
export function listStruct(uri: string, query: string, get: (uri: string) => Outcome): Outcome {
  const withData = query === "list=StructData";
  if (!withData && query !== "list=Struct") return { status: Status.Unsupported };

  function walk(node: string, { found }: Outcome): Result[] {
    if (!found) return [];
    const { value, format } = found;
    if (format !== "node") return [{ uri: node, format, value: withData ? value : "" }];

    const children = value ? value.split("/").map((name) => `${node}/${name}`) : [];
    return [{ uri: node, format, value: "" }, ...children.flatMap((child) => walk(child, get(child)))];
  }

  const top = get(uri);
  return { status: top.status, listed: walk(uri, top) };
}
