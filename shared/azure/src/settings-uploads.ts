import { vaultAddress } from "./settings-mdm.ts";
import type { ServiceSetting, SettingsReader } from "./settings-reader.ts";
import { partsOf, STORAGE } from "./settings-rules.ts";

export interface UploadsSettings {
  account: ServiceSetting;
  /** Holds the account's key, for a host that signs devices' access and has no connection string. */
  keyVaultUrl?: string;
}

const NAME = "MUSTER_UPLOADS";
const OWN_VAULT = "MUSTER_UPLOADS_KEY_VAULT_URL";
const SHARED_VAULT = "MUSTER_KEY_VAULT_URL";
const OTHER_ACCOUNTS = ["MUSTER_PACKAGES", "MUSTER_CHECKPOINTS", "AzureWebJobsStorage"];

/** For a host that only writes to the account itself. */
export function readUploadsAccount(reader: SettingsReader): UploadsSettings | undefined {
  const account = reader.optionalService(NAME, STORAGE);
  if (!account) return undefined;

  const own = accountIn(reader, NAME);
  const shared = own && OTHER_ACCOUNTS.find((other) => accountIn(reader, other) === own);
  if (shared) {
    reader.refuse(
      account.name,
      `is the account of ${shared}; devices can write to all of it, so give it one of its own`,
    );
  }
  return { account };
}

export function readUploads(reader: SettingsReader): UploadsSettings | undefined {
  const uploads = readUploadsAccount(reader);
  if (uploads?.account.kind !== "identity") return uploads;

  const name = !reader.optional(OWN_VAULT) && reader.optional(SHARED_VAULT) ? SHARED_VAULT : OWN_VAULT;
  const hint = `only the uploads account's key can sign devices' access; set this or ${SHARED_VAULT}`;
  return { ...uploads, keyVaultUrl: reader.required(name, hint, vaultAddress) };
}

/** The storage account's name, in whichever way the setting gives it. */
function accountIn(reader: SettingsReader, name: string): string | undefined {
  const parts = partsOf(reader.optional(name) ?? "");
  if (parts.has("UseDevelopmentStorage")) return "devstoreaccount1";

  const named = parts.get("AccountName") ?? reader.optional(`${name}__accountName`);
  if (named) return named.toLowerCase();

  const address = reader.optional(`${name}__${STORAGE.field}`) ?? "";
  if (!URL.canParse(address)) return undefined;
  // An emulator has the account in the path.
  const { hostname, pathname } = new URL(address);
  return pathname.split("/")[1] || hostname.split(".")[0];
}
