const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

export const DEFAULT_LOG_RETENTION_MS = 30 * DAY_MS;
export const LOG_RETENTION_RULE = "a number of days or hours from 1h to 3650d, such as 30d or 12h";

/** In milliseconds. A bare number is days, and there is no "m": read as minutes, "6m" would delete every log. */
export function logRetentionOf(text: string): number | undefined {
  const [, amount, unit] = /^(\d+) ?([dh]?)$/.exec(text.trim().toLowerCase()) ?? [];
  const ms = Number(amount) * (unit === "h" ? HOUR_MS : DAY_MS);
  return ms >= HOUR_MS && ms <= 3650 * DAY_MS ? ms : undefined;
}

export function readLogRetention(env: Record<string, string | undefined>): number {
  const text = env.MUSTER_LOG_RETENTION?.trim();
  const ms = text ? logRetentionOf(text) : DEFAULT_LOG_RETENTION_MS;
  if (ms === undefined) throw new Error(`MUSTER_LOG_RETENTION must be ${LOG_RETENTION_RULE}`);
  return ms;
}
