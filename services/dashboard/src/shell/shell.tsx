import type { Identity } from "@muster/model";
import { Compass } from "lucide-react";
import { Component, type ReactNode, useEffect, useRef, useState } from "react";
import { useLiveUpdates } from "../api/live.ts";
import { Link, useAddress } from "../router.tsx";
import { ROUTES } from "../routes.tsx";
import { Card, Empty, Failure, Notice, Page } from "../ui/index.ts";
import { Toasts } from "../ui/toast.tsx";
import { match } from "../urls.ts";
import { ShortcutList, useShortcuts } from "./shortcuts.tsx";
import { Sidebar } from "./sidebar.tsx";

function pageAt(pathname: string): ReactNode {
  for (const route of ROUTES) {
    const segment = match(route.path, pathname);
    if (segment !== undefined) return route.page(segment);
  }
  return (
    <Page title="Page not found">
      <Card>
        <Empty
          icon={Compass}
          title="There is no page at this address"
          action={<Link to="/">Go to the fleet</Link>}
        />
      </Card>
    </Page>
  );
}

/** A page that cannot be drawn leaves the rest of the dashboard working. */
class PageBoundary extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError = (error: Error) => ({ error });

  override render() {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <Page title="Something went wrong">
        <Card>
          <Failure error={error} retry={() => location.reload()} />
        </Card>
      </Page>
    );
  }
}

export function Shell({ identity }: { identity: Identity }) {
  const { pathname } = useAddress();
  const liveness = useLiveUpdates();
  const [helping, setHelping] = useState(false);
  useShortcuts(setHelping);

  // As after a real page load, the keyboard and screen readers start at the new page.
  const main = useRef<HTMLElement>(null);
  const shown = useRef(pathname);
  useEffect(() => {
    if (shown.current === pathname) return;
    shown.current = pathname;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [pathname]);

  return (
    <div className="shell">
      <a className="skip" href="#main">
        Skip to content
      </a>
      <Sidebar identity={identity} liveness={liveness} onHelp={() => setHelping(true)} />
      <main id="main" ref={main} tabIndex={-1}>
        {liveness === "lost" && (
          <Notice tone="warn" title="The connection to Muster is lost">
            What you see may be out of date. Trying again…
          </Notice>
        )}
        <PageBoundary key={pathname}>{pageAt(pathname)}</PageBoundary>
        <Toasts />
      </main>
      {helping && <ShortcutList onClose={() => setHelping(false)} />}
    </div>
  );
}
