import type { DdfFile } from "@muster/ddf";
import { readAtMost } from "@muster/model";
import { messageOf } from "@muster/ports";
import { SourceLimits, tooMuch } from "./catalog-source.ts";

const TIMEOUT_MS = 300_000;

export async function download(url: URL): Promise<DdfFile> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) throw new Error(`it answered ${response.status} ${response.statusText}`);

    const bytes = await readAtMost(response.body ?? [], SourceLimits.bytes);
    if (!bytes) throw tooMuch();
    return { name: url.pathname.slice(url.pathname.lastIndexOf("/") + 1), bytes };
  } catch (error) {
    // fetch says only "fetch failed", and keeps the reason as the cause.
    const cause = messageOf((error instanceof Error && error.cause) || error);
    throw new Error(`${cause}; download the zip some other way, and run \`muster catalog import\``, {
      cause: error,
    });
  }
}
