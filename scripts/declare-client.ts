// Writes the types of the package's API client into dist/types, with no reference to a workspace.
import { execFileSync } from "node:child_process";
import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";

const root = join(import.meta.dirname, "..");
const types = join(root, "dist/types");

await rm(types, { recursive: true, force: true });
const compiler = join(root, "node_modules/typescript/bin/tsc");
execFileSync(process.execPath, [compiler, "-p", join(root, "scripts/tsconfig.client.json")], {
  stdio: "inherit",
});

for (const name of await readdir(types, { recursive: true })) {
  if (!name.endsWith(".d.ts")) continue;

  const path = join(types, name);
  const pathTo = (workspace: string) =>
    relative(dirname(path), join(types, workspace, "src/index.js")).replaceAll("\\", "/");
  const text = (await readFile(path, "utf8"))
    .replaceAll(/"@muster\/([\w-]+)"/g, (_, workspace) => `"./${pathTo(workspace)}"`)
    .replaceAll(/"(\.[^"]*)\.ts"/g, '"$1.js"');
  await writeFile(path, text);
}
