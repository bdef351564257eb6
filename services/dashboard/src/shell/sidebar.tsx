import type { Identity } from "@muster/model";
import { Keyboard, LogOut, Menu, Moon, Sun, SunMoon } from "lucide-react";
import { useState } from "react";
import type { Liveness } from "../api/live.ts";
import { useCan } from "../api/queries.ts";
import { signOut } from "../api/token.ts";
import { words } from "../format.ts";
import { Link, useAddress } from "../router.tsx";
import { ROUTES, type Route } from "../routes.tsx";
import { Button, type Tone } from "../ui/index.ts";
import logo from "./logo.svg";
import { applyTheme, storedTheme, THEMES } from "./theme.ts";

const GROUPS = ["Monitor", "Configure", "Access"];
const THEME_ICONS = { system: SunMoon, light: Sun, dark: Moon };
const LIVENESS: Record<Liveness, [Tone, string]> = {
  connecting: ["neutral", "Connecting"],
  live: ["good", "Live"],
  lost: ["warn", "Offline"],
};

function NavLink({ route: { path, nav }, onFollow }: { route: Route; onFollow(): void }) {
  const { pathname } = useAddress();
  if (!useCan(nav?.needs ?? "viewer") || !nav) return null;

  const current = pathname === path || pathname.startsWith(`${path}/`);
  return (
    <Link to={path} aria-current={current ? "page" : undefined} onClick={onFollow}>
      <nav.icon size={16} aria-hidden />
      {nav.label}
    </Link>
  );
}

function ThemeChoice() {
  const [chosen, setChosen] = useState(storedTheme);
  return (
    <fieldset className="segmented" aria-label="Theme">
      {THEMES.map((theme) => {
        const Icon = THEME_ICONS[theme];
        const name = `${words(theme)} theme`;
        function choose() {
          applyTheme(theme);
          setChosen(theme);
        }
        return (
          <button
            key={theme}
            type="button"
            aria-label={name}
            title={name}
            aria-pressed={theme === chosen}
            onClick={choose}
          >
            <Icon size={14} aria-hidden />
          </button>
        );
      })}
    </fieldset>
  );
}

export function Sidebar(props: { identity: Identity; liveness: Liveness; onHelp(): void }) {
  const { identity, liveness, onHelp } = props;
  const [open, setOpen] = useState(false);
  const [tone, text] = LIVENESS[liveness];

  return (
    <header className="sidebar" data-open={open}>
      <div className="brand">
        <Link to="/">
          <img src={logo} alt="" width={26} height={26} />
          Muster
        </Link>
        <span className={`liveness tone-${tone}`} role="status">
          <span className="dot" />
          {text}
        </span>
        <Button
          variant="quiet"
          icon={Menu}
          aria-label="Menu"
          aria-expanded={open}
          onClick={() => setOpen(!open)}
        />
      </div>

      <nav aria-label="Main">
        {GROUPS.map((group) => (
          <div key={group} className="nav-group">
            <p>{group}</p>
            {ROUTES.filter(({ nav }) => nav?.group === group).map((route) => (
              <NavLink key={route.path} route={route} onFollow={() => setOpen(false)} />
            ))}
          </div>
        ))}
      </nav>

      <div className="account">
        <div>
          <ThemeChoice />
          <Button
            variant="quiet"
            icon={Keyboard}
            aria-label="Keyboard shortcuts"
            title="Keyboard shortcuts"
            onClick={onHelp}
          />
        </div>
        <div>
          <p>
            <strong title={identity.name}>{identity.name}</strong>
            <span className="muted small">{words(identity.role)}</span>
          </p>
          <Button
            variant="quiet"
            icon={LogOut}
            aria-label="Sign out"
            title="Sign out"
            onClick={() => signOut()}
          />
        </div>
      </div>
    </header>
  );
}
