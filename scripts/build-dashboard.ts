import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, rename, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { deserialize, serialize } from "node:v8";

const root = join(import.meta.dirname, "..");
const source = join(root, "services/dashboard");
const CACHE = join(root, "node_modules/.cache/muster-dashboard");

export interface Dashboard {
  /** By their paths beside the server's bundle. The page comes last, after what it refers to. */
  files: [name: string, content: Buffer<ArrayBuffer>][];
  /** What they were made from, from the repository's root. */
  inputs: string[];
}

/** The dashboard takes only types from other packages, so these files are all that it is made from. */
async function sourceDigest(): Promise<string> {
  const entries = await readdir(join(source, "src"), { recursive: true, withFileTypes: true });
  const paths = [
    ...entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name)),
    ...["index.html", "vite.config.ts", "tsconfig.json"].map((name) => join(source, name)),
    join(root, "package-lock.json"),
    import.meta.filename,
  ];

  const hash = createHash("sha256");
  for (const path of paths.sort()) hash.update(`${relative(root, path)}\0`).update(await readFile(path));
  return hash.digest("hex");
}

async function runVite(): Promise<Dashboard> {
  // Under a test runner, Vite would otherwise bundle React's development build.
  process.env.NODE_ENV = "production";
  const { build } = await import("vite");
  const built = await build({ root: source, logLevel: "warn", build: { write: false } }).catch((error) => {
    console.error(error.message);
    throw error;
  });

  const outputs = [built].flat().flatMap((result) => ("output" in result ? result.output : []));
  outputs.sort((a, b) => Number(a.fileName === "index.html") - Number(b.fileName === "index.html"));
  const inputs = outputs.flatMap((output) =>
    output.type === "chunk" ? output.moduleIds : output.originalFileNames.map((name) => join(source, name)),
  );
  return {
    files: outputs.map((output) => [
      `dashboard/${output.fileName}`,
      Buffer.from(output.type === "chunk" ? output.code : output.source),
    ]),
    inputs: inputs.filter((id) => !id.startsWith("\0")).map((id) => relative(root, id).replaceAll("\\", "/")),
  };
}

/** Builds the dashboard, unless its source is as it was at the last build. */
export async function buildDashboard(): Promise<Dashboard> {
  const digest = await sourceDigest();
  const cached: { digest: string; dashboard: Dashboard } | undefined = await readFile(CACHE)
    .then(deserialize)
    .catch(() => undefined);
  if (cached?.digest === digest) return cached.dashboard;

  const dashboard = await runVite();
  const temporary = `${CACHE}.${process.pid}.tmp`;
  await mkdir(dirname(CACHE), { recursive: true });
  await writeFile(temporary, serialize({ digest, dashboard }));
  await rename(temporary, CACHE);
  return dashboard;
}
