// Bundles the `muster` command and its dashboard into dist/. With --clean, leaves nothing there from earlier builds.
import { mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { build } from "esbuild";
import { buildDashboard } from "./build-dashboard.ts";
import { bundleOptions } from "./bundle-options.ts";
import { licenceNotices } from "./licence-notices.ts";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");
const ENTRY = "muster.js";

/** A command that started before this build may still import the chunks of the last one. */
const KEEP_OLD_CHUNKS_MS = 15 * 60_000;

async function replace(name: string, content: Uint8Array): Promise<void> {
  const path = join(dist, name);
  const present = await readFile(path).catch(() => undefined);
  if (present?.equals(content)) return utimes(path, new Date(), new Date());

  await mkdir(dirname(path), { recursive: true });
  const temporary = `${path}.${process.pid}.tmp`;
  await writeFile(temporary, content, { mode: name === ENTRY ? 0o755 : 0o644 });
  await rename(temporary, path);
}

async function removeOthers(current: Set<string>, before: number): Promise<void> {
  for (const name of await readdir(dist, { recursive: true })) {
    if (current.has(name.replaceAll("\\", "/"))) continue;
    const path = join(dist, name);
    const info = await stat(path).catch(() => undefined);
    if (info?.isFile() && info.mtimeMs < before) await rm(path, { force: true });
  }
}

function fail(): never {
  console.error("The build failed. dist/ is as it was.");
  process.exit(1);
}

const bundling = build({
  ...bundleOptions,
  entryPoints: { muster: "services/cli/src/main.ts", client: "shared/client/src/package.ts" },
  outdir: dist,
  // Chunks sit beside the entry, so that `../examples` and `../package.json` resolve from each of them.
  chunkNames: "[name]-[hash]",
  splitting: true,
  metafile: true,
  write: false,
});
const [result, dashboard] = await Promise.all([bundling, buildDashboard()]).catch(fail);

const files = new Map(result.outputFiles.map((file) => [basename(file.path), file.contents]));
for (const [name, content] of dashboard.files) files.set(name, content);
files.set(
  "THIRD-PARTY-NOTICES.txt",
  Buffer.from(await licenceNotices(root, result.metafile, dashboard.inputs)),
);

// The entry goes last: it is the only file whose name does not change with its content.
const entryLast = [...files].sort(([a], [b]) => Number(a === ENTRY) - Number(b === ENTRY));
for (const [name, content] of entryLast) await replace(name, content);

const clean = process.argv.includes("--clean");
await removeOthers(new Set(files.keys()), clean ? Number.POSITIVE_INFINITY : Date.now() - KEEP_OLD_CHUNKS_MS);
