import { LOG_RETENTION_RULE, logRetentionOf, readLogRetention } from "@muster/sweep";
import { UsageError } from "../output.ts";
import type { ServeOptions } from "./serve-command.ts";

/** In milliseconds. The flag comes before the environment. */
export function retentionFor({ logRetention }: ServeOptions, env: NodeJS.ProcessEnv): number {
  const ms = logRetention === undefined ? readLogRetention(env) : logRetentionOf(logRetention);
  if (ms === undefined) throw new UsageError(`--log-retention takes ${LOG_RETENTION_RULE}`);
  return ms;
}
