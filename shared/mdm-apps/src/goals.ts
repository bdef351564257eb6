// What a device's profiles and its twin's entries ask for, in the terms of the MDM channel.
import {
  type Goal,
  goalsOf,
  NOT_INSTALLED,
  QUERY,
  resolveApps,
  sameFamily,
  twoForeground,
  type Wishes,
} from "@muster/apps";
import {
  type AppInventory,
  type AppScope,
  at,
  DEFAULT_CERT_STORE,
  digest,
  FamilyName,
  type MdmAppEntry,
  type MdmAppTrack,
  type Profile,
  type TwinMirror,
} from "@muster/model";

export type AppGoal = Pick<MdmAppTrack, "key" | "want" | "profiles" | "entry">;

export interface AppWishes {
  apps: Wishes;
  profiles: Profile[];
}

type DesiredApp = NonNullable<Goal["entry"]>["app"];

const CERT_STORE =
  /^\.\/(?:Device\/)?Vendor\/MSFT\/RootCATrustedCertificates\/(Root|CA|TrustedPublisher|TrustedPeople)\/?$/i;

export const resolveWishes = (profiles: Profile[]): AppWishes => ({ apps: resolveApps(profiles), profiles });

export const isForeground = (entry: MdmAppEntry): boolean =>
  entry.aim === "install" && entry.startUp === "foreground";

export function appGoals(wishes: AppWishes, twin: TwinMirror): AppGoal[] {
  // Muster writes nothing into an MDM device's twin, so it owns no key there.
  const { goals } = goalsOf(wishes.apps, twin, []);
  const own = goals.map((goal) => ({ key: goal.key, profiles: goal.profiles, entry: entryOf(goal, wishes) }));

  const foreground = own.filter(({ entry }) => isForeground(entry));
  if (foreground.length > 1) {
    const reason = twoForeground(foreground.map(({ key }) => key));
    for (const goal of foreground) goal.entry = { aim: "hold", state: "conflict", reason };
  }
  return own.map((goal) => ({ ...goal, want: digest(goal.entry) }));
}

const refusal = (reason: string): MdmAppEntry => ({ aim: "hold", state: "failed", reason });

function entryOf({ key, entry, hold }: Goal, { apps, profiles }: AppWishes): MdmAppEntry {
  if (!entry) return { aim: "hold", state: hold.state, reason: hold.reason };

  const wish = apps.apps.find(({ pkgFamilyName }) => sameFamily(pkgFamilyName, key));
  if (wish?.kind !== "entry") {
    // The name becomes part of a LocURI.
    const fault = FamilyName.safeParse(key).error?.issues[0]?.message;
    if (fault) return refusal(`desired.windows.apps.${entry.key}: ${fault}`);
    // A twin's entries pass no review, so they cannot make a certificate a root.
    return aimOf(entry.app, "device", DEFAULT_CERT_STORE);
  }

  const claims = profiles
    .filter(({ name }) => wish.profiles.includes(name))
    .flatMap(({ apps }) => apps.filter(({ pkgFamilyName }) => sameFamily(pkgFamilyName, key)))
    .filter((app) => app.action === "install");
  const [{ scope = "device", certStore = DEFAULT_CERT_STORE } = {}] = claims;

  if (claims.some((other) => (other.scope ?? "device") !== scope)) {
    const reason = `profiles of equal priority disagree on the scope: ${wish.profiles.join(", ")}`;
    return { aim: "hold", state: "conflict", reason };
  }
  const store = CERT_STORE.exec(certStore)?.[1];
  if (!store) {
    const stores = "Root, CA, TrustedPublisher or TrustedPeople";
    return refusal(
      `certStore is ${certStore}; an MDM device takes ${stores} of its RootCATrustedCertificates`,
    );
  }
  return aimOf(wish.app, scope, `./Device/Vendor/MSFT/RootCATrustedCertificates/${store}`);
}

function aimOf(app: DesiredApp, scope: AppScope, certStore: string): MdmAppEntry {
  if (app.version === QUERY) return { aim: "report" };
  if (app.version === NOT_INSTALLED) return { aim: "remove" };
  return {
    aim: "install",
    version: app.version,
    scope,
    startUp: app.startUp ?? "none",
    package: app.appxSource,
    dependencies: app.depsSources,
    certificate: app.certSource,
    certStore,
  };
}

/** The origins that the profiles' `inventory` or the twin's "?" entry ask about. */
export function queriedOrigins({ apps }: AppWishes, twin: TwinMirror): AppInventory["origins"] {
  const asks = (flag: "store" | "nonStore") => apps.inventory?.[flag] || at(twin.apps, QUERY, flag) === true;
  return [
    ...(asks("store") ? ["AppStore" as const] : []),
    ...(asks("nonStore") ? ["nonStore" as const] : []),
  ];
}
