export type Env = Record<string, string | undefined>;

/** Says what is wrong with a value, or nothing. It never quotes the value, which may be a misplaced secret. */
export type Rule = (value: string) => string | undefined;

export interface SettingProblem {
  name: string;
  cause: string;
}

export class SettingsError extends Error {
  override name = "SettingsError";

  constructor(readonly problems: SettingProblem[]) {
    super(problems.map(({ name, cause }) => `${name}: ${cause}`).join("\n"));
  }
}

/** `name` is the variable that it came from. */
export type ServiceSetting = { name: string } & (
  | { kind: "string"; connectionString: string }
  | { kind: "identity"; endpoint: string }
);

export interface ServiceRules {
  /** What follows `NAME__` in the identity-based setting. */
  field: string;
  endpoint: Rule;
  connectionString: Rule;
}

/** Collects every problem, so that one failed start shows them all. After a problem its values are only fillers. */
export class SettingsReader {
  readonly problems: SettingProblem[] = [];

  constructor(private readonly env: Env) {}

  refuse(name: string, cause: string): void {
    if (!this.problems.some((problem) => problem.name === name)) this.problems.push({ name, cause });
  }

  /** An empty value counts as unset, as templates produce them. */
  optional(name: string, rule?: Rule): string | undefined {
    const value = this.env[name]?.trim();
    if (!value) return undefined;

    // App Service passes on the text of a reference that it could not resolve, which anyone could guess.
    const cause = /^@Microsoft\.KeyVault\(/i.test(value)
      ? "is a Key Vault reference that was not resolved; check the secret and the app's role on the vault"
      : rule?.(value);
    if (cause) this.refuse(name, cause);
    return value;
  }

  required(name: string, hint: string, rule?: Rule): string {
    const value = this.optional(name, rule);
    if (value === undefined) this.refuse(name, `is not set; ${hint}`);
    return value ?? "";
  }

  optionalService(name: string, rules: ServiceRules): ServiceSetting | undefined {
    const connectionString = this.optional(name, rules.connectionString);
    if (connectionString) return { name, kind: "string", connectionString };

    const identityName = `${name}__${rules.field}`;
    const endpoint = this.optional(identityName, rules.endpoint);
    return endpoint ? { name: identityName, kind: "identity", endpoint } : undefined;
  }

  service(name: string, rules: ServiceRules): ServiceSetting {
    const setting = this.optionalService(name, rules);
    if (setting) return setting;

    this.refuse(
      name,
      `is not set; give a connection string, or set ${name}__${rules.field} to use an identity`,
    );
    return { name, kind: "string", connectionString: "" };
  }
}
