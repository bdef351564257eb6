// Collectors and trace downloads on MDM devices, through the DiagnosticLog CSP, as pure steps.
export { tracingDomain } from "./domain.ts";
export { type Arrival, arrivalOf, awaitsKeeper, hearKeeping, withoutInboxes } from "./keeping.ts";
