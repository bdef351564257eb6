import { type AuditFilter, collect } from "@muster/client";
import type { Role } from "@muster/model";
import type { ClientOptions, ListOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { note, printResult } from "../output.ts";
import { SIGN_IN_SECONDS, signInLink } from "../sign-in-link.ts";
import { safe } from "../terminal.ts";
import { apiTokensView, auditView } from "../views/access.ts";

interface TokenOptions extends ClientOptions {
  role: Role;
  expires?: number;
}

const secondsOf = ({ expires }: TokenOptions) => expires && Math.ceil(expires / 1000);

export async function createApiToken(name: string, options: TokenOptions): Promise<void> {
  const client = await connect(options);
  const created = await client.createToken({
    name,
    role: options.role,
    expiresInSeconds: secondsOf(options),
  });

  if (!options.json) {
    note(`Created token ${created.id}, with the role ${created.role} until ${created.expiresAt}.`, "dim");
    note("The token is a secret, and is shown only now:", "dim");
  }
  printResult(options, created, () => [safe(created.token)]);
}

export async function listApiTokens(options: ListOptions): Promise<void> {
  const client = await connect(options);
  printList(options, "API tokens", await collect(client.tokens, options), apiTokensView);
}

export async function revokeApiToken(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  await client.revokeToken(id);
  printResult(options, { id, revoked: true }, () => [`Revoked ${safe(id)}.`]);
}

export async function showIdentity(options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const me = await client.me();
  const until = me.expiresAt ? `, until ${me.expiresAt}` : "";
  printResult(options, me, () => [safe(`${me.name} has the role ${me.role} on ${client.url}${until}.`)]);
}

export async function listAudit(options: ListOptions & AuditFilter): Promise<void> {
  const { who, action, subject } = options;
  const client = await connect(options);
  const entries = await collect((page) => client.audit({ who, action, subject, ...page }), options);
  printList(options, "entries", entries, auditView);
}

export async function printSignInLink(options: TokenOptions): Promise<void> {
  const client = await connect(options);
  const me = await client.me();
  if (me.role !== "admin") {
    note("Only an admin can make a link that signs in. Open this address, and paste your token:", "dim");
    return printResult(options, { url: `${client.url}/` }, () => [`${client.url}/`]);
  }

  // The audit log names a token, so the name says whose link it was.
  const name = `dashboard.${me.name.replaceAll(/[^\w.@-]/g, "_")}`.slice(0, 64);
  const expiresInSeconds = secondsOf(options) ?? SIGN_IN_SECONDS;
  const { token, id, role, expiresAt } = await client.createToken({
    name,
    role: options.role,
    expiresInSeconds,
  });

  const url = signInLink(client.url, token);
  if (!options.json) note(`Whoever has this link has the role ${role} until ${expiresAt}:`, "dim");
  printResult(options, { url, id, role, expiresAt }, () => [safe(url)]);
}
