import { type Command, Option } from "commander";
import { defineClientCommand, defineGroup, withPaging } from "./define.ts";
import { lifetime } from "./values.ts";

const actions = () => import("../actions/access.ts");

const roleOption = (help: string) =>
  new Option("--role <role>", help).choices(["viewer", "operator", "admin"]);

export function registerAccessCommands(program: Command): void {
  defineClientCommand(program, {
    usage: "dashboard",
    summary: "Print a link that signs in to the dashboard",
    examples: ["muster dashboard", "muster dashboard --role viewer --expires 30d"],
  })
    .addOption(roleOption("what the link may do").default("admin"))
    .option("--expires <duration>", "how long it works, up to 366d (default: 12h)", lifetime)
    .action(async (options) => (await actions()).printSignInLink(options));

  registerApiTokens(program);

  defineClientCommand(program, {
    usage: "whoami",
    summary: "Show the name and role of the token in use",
    examples: ["muster whoami"],
  }).action(async (options) => (await actions()).showIdentity(options));

  const audit = defineClientCommand(program, {
    usage: "audit",
    summary: "List who did what, newest first",
    examples: ["muster audit", "muster audit --subject profiles/kiosks --who ci"],
  })
    .option("--who <name>", "only this caller's entries")
    .option("--action <id>", "only this operation, such as apply")
    .option("--subject <path>", "only about this, such as devices/ID or profiles/NAME");
  withPaging(audit, 50).action(async (options) => (await actions()).listAudit(options));
}

function registerApiTokens(program: Command): void {
  const tokens = defineGroup(program, {
    usage: "api-tokens",
    summary: "Create, list and revoke named tokens for the API",
    examples: ["muster api-tokens create ci --role operator"],
  });

  const list = defineClientCommand(tokens, {
    usage: "list",
    summary: "List API tokens, without their secrets (the default)",
    examples: ["muster api-tokens list"],
    isDefault: true,
  });
  withPaging(list).action(async (options) => (await actions()).listApiTokens(options));

  defineClientCommand(tokens, {
    usage: "create <name>",
    summary: "Create a token, and print it once",
    examples: ["muster api-tokens create ci --role operator --expires 30d"],
  })
    .addOption(roleOption("what it may do").default("viewer"))
    .option("--expires <duration>", "how long it works, up to 366d (default: 90d)", lifetime)
    .action(async (name, options) => (await actions()).createApiToken(name, options));

  defineClientCommand(tokens, {
    usage: "revoke <id>",
    summary: "Revoke a token, at once",
    examples: ["muster api-tokens revoke TOKEN_ID"],
  }).action(async (id, options) => (await actions()).revokeApiToken(id, options));
}
