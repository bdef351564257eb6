import type { Role } from "@muster/model";
import { Gauge, type LucideIcon, MonitorSmartphone } from "lucide-react";
import type { ReactNode } from "react";
import { DevicesPage } from "./pages/devices/devices-page.tsx";
import { FleetPage } from "./pages/fleet/fleet-page.tsx";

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
];
