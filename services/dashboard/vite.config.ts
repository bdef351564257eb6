import { defineConfig } from "vite";

export default defineConfig({
  root: import.meta.dirname,
  build: {
    // The content security policy allows no data: URLs.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    rolldownOptions: { checks: { moduleLevelDirective: false } },
  },
  server: { proxy: { "/v1": process.env.MUSTER_URL ?? "http://127.0.0.1:4280" } },
});
