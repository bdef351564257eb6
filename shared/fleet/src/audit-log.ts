import { type AuditEntry, digest } from "@muster/model";
import type { Collection, Store } from "@muster/ports";
import { createOnce } from "./conflicts.ts";

const RETENTION_MS = 400 * 86_400_000;

export interface AuditFilter {
  who?: string | undefined;
  action?: string | undefined;
  subject?: string | undefined;
}

// Names are digested, because a term's length is limited and theirs is not ours to choose.
export function auditTerms({ who, action, subject }: AuditFilter): string[] {
  return Object.entries({ subject, action, who }).flatMap(([field, value]) =>
    value === undefined ? [] : `${field}:${digest(value)}`,
  );
}

/** Who did what, in the order of time. */
export const auditLog: Collection<AuditEntry> = {
  name: "auditlog",
  format: 1,
  index: ({ who, action, subjects, time }) => ({
    terms: [
      ...auditTerms({ who, action }),
      ...[...new Set(subjects)].flatMap((subject) => auditTerms({ subject })),
    ],
    expiresAt: Date.parse(time) + RETENTION_MS,
  }),
};

export const auditKeyOf = ({ time, id }: AuditEntry): string =>
  `${time}_${/^[\w-]{1,64}$/.test(id) ? id : digest(id)}`;

/** An entry with the same `id` and `time` is written once, however often it is recorded. */
export function recordAudit(store: Store, entry: AuditEntry): Promise<void> {
  return createOnce(store, auditLog, auditKeyOf(entry), entry);
}
