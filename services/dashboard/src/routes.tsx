import type { Role } from "@muster/model";
import {
  BookOpen,
  Gauge,
  KeyRound,
  Layers,
  ListChecks,
  type LucideIcon,
  MailWarning,
  MonitorSmartphone,
  ScrollText,
  Ticket,
} from "lucide-react";
import type { ReactNode } from "react";
import { AuditPage } from "./pages/audit/audit-page.tsx";
import { CatalogPage } from "./pages/catalog/catalog-page.tsx";
import { DeadLettersPage } from "./pages/dead-letters/dead-letters-page.tsx";
import { DevicePage } from "./pages/device/device-page.tsx";
import { DevicesPage } from "./pages/devices/devices-page.tsx";
import { FleetPage } from "./pages/fleet/fleet-page.tsx";
import { JobPage } from "./pages/jobs/job-page.tsx";
import { JobsPage } from "./pages/jobs/jobs-page.tsx";
import { ProfilePage } from "./pages/profiles/profile-page.tsx";
import { ProfilesPage } from "./pages/profiles/profiles-page.tsx";
import { ApiTokensPage } from "./pages/tokens/api-tokens-page.tsx";
import { EnrollmentPage } from "./pages/tokens/enrollment-page.tsx";

export interface Route {
  /** A `*` stands for one segment, which `page` is given. */
  path: string;
  page(segment: string): ReactNode;
  /** Its place in the sidebar. `g` and then `key` goes there. */
  nav?: {
    group: "Monitor" | "Configure" | "Access";
    label: string;
    icon: LucideIcon;
    key: string;
    needs?: Role;
  };
}

export const ROUTES: Route[] = [
  { path: "/", page: () => <FleetPage />, nav: { group: "Monitor", label: "Fleet", icon: Gauge, key: "f" } },
  {
    path: "/devices",
    page: () => <DevicesPage />,
    nav: { group: "Monitor", label: "Devices", icon: MonitorSmartphone, key: "d" },
  },
  { path: "/devices/*", page: (id) => <DevicePage id={id} /> },
  {
    path: "/jobs",
    page: () => <JobsPage />,
    nav: { group: "Monitor", label: "Jobs", icon: ListChecks, key: "j" },
  },
  { path: "/jobs/*", page: (id) => <JobPage id={id} /> },
  {
    path: "/dead-letters",
    page: () => <DeadLettersPage />,
    nav: { group: "Monitor", label: "Dead letters", icon: MailWarning, key: "l" },
  },
  {
    path: "/profiles",
    page: () => <ProfilesPage />,
    nav: { group: "Configure", label: "Profiles", icon: Layers, key: "p" },
  },
  { path: "/profiles/*", page: (name) => <ProfilePage name={name} /> },
  {
    path: "/catalog",
    page: () => <CatalogPage />,
    nav: { group: "Configure", label: "Catalog", icon: BookOpen, key: "c" },
  },
  {
    path: "/enrollment",
    page: () => <EnrollmentPage />,
    nav: { group: "Configure", label: "Enrollment", icon: Ticket, key: "e", needs: "operator" },
  },
  {
    path: "/audit",
    page: () => <AuditPage />,
    nav: { group: "Access", label: "Audit log", icon: ScrollText, key: "a" },
  },
  {
    path: "/tokens",
    page: () => <ApiTokensPage />,
    nav: { group: "Access", label: "API tokens", icon: KeyRound, key: "t", needs: "admin" },
  },
];
