import type { Log, Tracer } from "@muster/ports";
import { type DestinationStream, destination, pino, stdTimeFunctions } from "pino";

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"] as const;

export type WriteLine = (level: keyof Log, line: string) => void;

/** JSON lines, on stderr unless `write` takes them. A line written within a trace names it. */
export function createLog(level: string, tracer: Tracer, write?: WriteLine): Log {
  const levelOf = (line: string) => LOG_LEVELS.find((name) => line.startsWith(`{"level":"${name}"`));
  const toHost = {
    write(line: string) {
      const name = levelOf(line);
      write?.(name === undefined || name === "silent" ? "error" : name, line.trimEnd());
    },
  };

  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
      mixin: () => ({ traceId: tracer.current()?.split("-")[1] }),
    },
    write ? toHost : toStderr(),
  );
}

/** A line that cannot be written, as to a file on a full disk, is lost. It must not end the process. */
function toStderr(): DestinationStream {
  let stream = open();
  function open(): DestinationStream {
    // A stream that has failed keeps every later line in memory.
    return destination({ fd: 2, sync: true }).on("error", () => {
      stream = open();
    });
  }
  return { write: (line) => stream.write(line) };
}

// An SDK's error holds its whole request, with headers and body, so only these parts are taken.
function describeError(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return String(error);

  const { name, message, stack, cause } = error;
  const code = "code" in error ? String(error.code) : undefined;
  return {
    name,
    code,
    message,
    stack,
    cause: cause !== undefined && depth < 3 ? describeError(cause, depth + 1) : undefined,
  };
}
