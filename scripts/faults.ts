// Runs the fault simulation bundled as the product is, which is several times quicker than through a loader.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { build } from "esbuild";
import { bundleOptions } from "./bundle-options.ts";

const outfile = join(import.meta.dirname, "../node_modules/.cache/muster/faults.mjs");
await build({ ...bundleOptions, entryPoints: ["test/faults/main.ts"], outfile });

process.exitCode =
  spawnSync(process.execPath, [outfile, ...process.argv.slice(2)], { stdio: "inherit" }).status ?? 1;
