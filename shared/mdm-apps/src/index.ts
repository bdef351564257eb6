// Apps on MDM devices, through the EnterpriseModernAppManagement CSP, as pure steps.
export { appsDomain } from "./domain.ts";
