// Runs the benchmarks bundled as the product is. A loader that compiles on the fly would slow both sides.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { build } from "esbuild";
import { bundleOptions } from "./bundle-options.ts";

const outdir = join(import.meta.dirname, "../node_modules/.cache/muster");
const entryPoints = { bench: "test/bench/main.ts", "mdm-server": "test/bench/mdm-server.ts" };
await build({ ...bundleOptions, entryPoints, outdir, outExtension: { ".js": ".mjs" } });

const outfile = join(outdir, "bench.mjs");

process.exitCode =
  spawnSync(process.execPath, [outfile, ...process.argv.slice(2)], { stdio: "inherit" }).status ?? 1;
