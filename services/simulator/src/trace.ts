import { createCipheriv, createHash } from "node:crypto";

/** Stands for the bytes of an ETL file, which are made from the seed whenever they are read. */
export interface Trace {
  readonly seed: string;
  readonly size: number;
  /** The GUIDs, in upper case, of the providers that were enabled at some time during the recording. */
  readonly providers: readonly string[];
}

export interface TraceOptions {
  /** The bytes that each recording comes to, unless its collector's limit is lower. Default: 100,000. */
  traceSize?: number | undefined;
  /** Devices with the same seed record the same bytes. By default each has its own. */
  traceSeed?: string | undefined;
}

export const DEFAULT_TRACE_SIZE = 100_000;

const MEGABYTE = 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const CIPHER_BLOCK = 16;
const REMEMBERED = 100;

/** Gives each recording of a device bytes of its own, so that a stale or mixed file is noticed. */
export class Recorder {
  /** The last 100. */
  readonly traces: Trace[] = [];
  #recordings = 0;

  constructor(
    private readonly seed: string,
    private readonly size: () => number,
  ) {}

  record(limitMB: number, providers: Iterable<string>): Trace {
    const trace = {
      seed: `${this.seed}/${++this.#recordings}`,
      size: Math.min(this.size(), limitMB * MEGABYTE),
      providers: [...new Set(Array.from(providers, (guid) => guid.replace(/[{}]/g, "").toUpperCase()))],
    };
    if (this.traces.push(trace) > REMEMBERED) this.traces.shift();
    return trace;
  }
}

/** A cipher's key stream, since it can be entered at any offset. */
export function traceBytes({ seed, size }: Trace, start = 0, end = size): Buffer {
  const length = Math.min(end, size) - start;
  if (length <= 0) return Buffer.alloc(0);

  const counter = Buffer.alloc(CIPHER_BLOCK);
  counter.writeBigUInt64BE(BigInt(Math.floor(start / CIPHER_BLOCK)), 8);
  const cipher = createCipheriv("aes-256-ctr", createHash("sha256").update(seed).digest(), counter);
  const skipped = start % CIPHER_BLOCK;
  return cipher.update(Buffer.alloc(skipped + length)).subarray(skipped);
}

export function* traceChunks(trace: Trace, start = 0, end = trace.size): Generator<Buffer> {
  for (let at = start; at < Math.min(end, trace.size); at += CHUNK_BYTES) {
    yield traceBytes(trace, at, Math.min(at + CHUNK_BYTES, end));
  }
}

/** In lower-case hex. */
export function traceSha256(trace: Trace): string {
  const hash = createHash("sha256");
  for (const chunk of traceChunks(trace)) hash.update(chunk);
  return hash.digest("hex");
}
