// Collectors and trace downloads on MDM devices, through the DiagnosticLog CSP, as pure steps.
import type { PolicyDomain } from "@muster/dmclient";

export const tracingDomain: PolicyDomain<undefined> = {
  resolve: () => undefined,
  needs: () => ({ contents: [], secrets: [] }),
  plan: (record) => record,
  recheck: (record) => record,
  ready: () => [],
  wantsCheckIn: () => false,
  sent: (record) => record,
  advance: (record) => record,
  preview: () => [],
};
