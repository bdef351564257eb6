import { createApiToken, recordAudit } from "@muster/fleet";
import type { Role } from "@muster/model";
import type { Store } from "@muster/ports";
import { SIGN_IN_SECONDS, signInLink } from "../sign-in-link.ts";

/** The sign-in link that a server prints as it starts. */
export async function firstLink(store: Store, api: string, role: Role): Promise<string> {
  const wanted = { name: "dashboard", role, expiresInSeconds: SIGN_IN_SECONDS };
  const { id, token, createdAt, expiresAt } = await createApiToken(
    { store, now: Date.now },
    wanted,
    "muster",
  );

  await recordAudit(store, {
    id,
    time: createdAt,
    who: "muster",
    action: "createToken",
    subjects: [`tokens/${id}`],
    summary: `Make an API token for the sign-in link: name dashboard, role ${role}, expiresAt ${expiresAt}`,
    outcome: "done",
  });
  return signInLink(api, token);
}
