// The dashboard: a React app, which starts at main.tsx, and the handler with which a host serves its build.
export { withDashboard } from "./server.ts";
