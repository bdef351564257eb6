// Apps on MDM devices, through the EnterpriseModernAppManagement CSP, as pure steps.
import type { PolicyDomain } from "@muster/dmclient";

export const appsDomain: PolicyDomain<undefined> = {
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
