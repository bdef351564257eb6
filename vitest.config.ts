import { defineConfig } from "vitest/config";

const project = (name: string, include: string[], timeout: number, isolate = true) => ({
  test: { name, include, isolate, testTimeout: timeout, hookTimeout: timeout },
});

// The files of `npm test` share their worker, because loading the packages anew for each is slow.
const SHARED = false;

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project(
        "unit",
        [
          "{shared,services}/*/src/**/*.test.ts",
          "scripts/*.test.ts",
          "test/{contracts,services}/**/*.test.ts",
        ],
        30_000,
        SHARED,
      ),
      project("e2e", ["test/e2e/**/*.test.ts"], 90_000, SHARED),
      project("slow", ["test/slow/**/*.test.ts"], 300_000),
      project("azure", ["test/azure/**/*.test.ts"], 120_000),
      project("infra", ["test/infra/**/*.test.ts"], 300_000),
      project("corpus", ["test/corpus/**/*.test.ts"], 90_000),
      project("package", ["test/package/**/*.test.ts"], 900_000),
    ],
  },
});
