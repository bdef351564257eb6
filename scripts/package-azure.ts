// Builds the function app: the folder azure/ and muster-azure.zip, in build/ or in the folder given.
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { build } from "esbuild";
import { ZipFile } from "yazl";
import { buildDashboard } from "./build-dashboard.ts";
import { bundleOptions } from "./bundle-options.ts";
import { licenceNotices } from "./licence-notices.ts";

const root = join(import.meta.dirname, "..");
const out = resolve(process.argv[2] ?? join(root, "build"));
const folder = join(out, "azure");
const ENTRY = "index.js";

const bundling = build({
  ...bundleOptions,
  entryPoints: ["services/functions/src/index.ts"],
  outfile: join(folder, ENTRY),
  // The Functions worker supplies this module.
  external: ["@azure/functions-core"],
  metafile: true,
  write: false,
});
const [result, dashboard] = await Promise.all([bundling, buildDashboard()]).catch(() => {
  console.error(`The build failed. ${out} is as it was.`);
  process.exit(1);
});

const embedded = Object.keys(result.metafile.inputs).find((input) =>
  /^shared\/embedded\/|sqlite/.test(input),
);
if (embedded)
  throw new Error(`${embedded} belongs to the embedded back end, which the function app must not hold`);

const { version, license }: { version: string; license: string } = JSON.parse(
  await readFile(join(root, "package.json"), "utf8"),
);
const manifest = { name: "muster-functions", version, license, private: true, type: "module", main: ENTRY };

const files = {
  [ENTRY]: Buffer.concat(result.outputFiles.map((file) => file.contents)),
  "host.json": await readFile(join(root, "services/functions/host.json")),
  "package.json": Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`),
  LICENSE: await readFile(join(root, "LICENSE")),
  "THIRD-PARTY-NOTICES.txt": Buffer.from(await licenceNotices(root, result.metafile, dashboard.inputs)),
  ...Object.fromEntries(dashboard.files),
};

await rm(folder, { recursive: true, force: true });
const zip = new ZipFile();
for (const [name, content] of Object.entries(files)) {
  await mkdir(dirname(join(folder, name)), { recursive: true });
  await writeFile(join(folder, name), content);
  // A fixed time makes the same source give the same zip.
  zip.addBuffer(content, name, { mtime: new Date(2020, 0, 1, 12), forceDosTimestamp: true, mode: 0o100644 });
}
zip.end();

const zipPath = join(out, "muster-azure.zip");
const bytes = await buffer(zip.outputStream);
await writeFile(zipPath, bytes);
console.log(`${zipPath} (${(bytes.length / 2 ** 20).toFixed(1)} MB), and the same files in ${folder}`);
