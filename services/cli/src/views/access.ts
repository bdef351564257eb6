import type { ApiTokenView, AuditEntry } from "@muster/model";
import type { Style } from "../terminal.ts";
import { stateCell, table } from "./table.ts";
import { when } from "./words.ts";

export function apiTokensView(style: Style, tokens: ApiTokenView[]): string[] {
  const rows = tokens.map(({ id, name, role, state, expiresAt, createdBy }) => [
    id,
    name,
    role,
    stateCell(state),
    expiresAt,
    createdBy,
  ]);
  return table(style, ["token", "name", "role", "state", "expires", "by"], rows);
}

export function auditView(style: Style, entries: AuditEntry[]): string[] {
  const rows = entries.map(({ time, who, outcome, subjects: [first, ...others], summary }) => [
    when(style, time),
    who,
    stateCell(outcome),
    others.length > 0 ? `${first} +${others.length}` : first,
    summary,
  ]);
  return table(style, ["time", "who", "outcome", "subject", "what"], rows);
}
