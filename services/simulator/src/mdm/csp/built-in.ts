import { declaredConfigurationRefused } from "../declared/orchestrator.ts";
import { applicationControl } from "./application-control.ts";
import { certificateStore, rootCaTrustedCertificates } from "./certificate-store.ts";
import type { Csp } from "./csp.ts";
import { dmClient } from "./dmclient.ts";
import { generalStore } from "./general-store.ts";
import { policy } from "./policy.ts";
import { devDetail, devInfo, reboot, windowsLicensing } from "./system.ts";

export const BUILT_IN_CSPS: Csp[] = [
  devInfo,
  devDetail,
  windowsLicensing,
  reboot,
  certificateStore,
  rootCaTrustedCertificates,
  policy,
  dmClient,
  applicationControl,
  declaredConfigurationRefused,
  generalStore,
];
