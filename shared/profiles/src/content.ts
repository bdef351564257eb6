import { looksLikeWdac } from "@muster/wdac";
import { nearestKey } from "./fields.ts";
import { ProfileForm } from "./form.ts";
import { type ImportFile, importFileIn } from "./import-file.ts";
import { checkJsonSyntax } from "./json-syntax.ts";
import { FileLimits } from "./limits.ts";
import { IMPORT_FILE, PROFILE_FILE } from "./paths.ts";
import type { Problems } from "./problems.ts";
import { decodeText, readSmallFile, tooLarge } from "./text.ts";
import { type MapTree, parseTrees, type Tree } from "./tree.ts";

export type Content =
  | { kind: "profile"; trees: Tree[] }
  | { kind: "twin"; tree: MapTree }
  | { kind: "import"; file: ImportFile }
  | { kind: "wdac" }
  | { kind: "unknown" };

const PROFILE_KEYS = Object.keys(ProfileForm.shape);
const TWIN_KEYS = ["properties", "desired", "windows", "tags"];

/** Says what a file holds. Throws when it cannot be read at all. */
export async function readContent(path: string, problems: Problems): Promise<Content> {
  const mayImport = /\.(json|admx)$/i.test(path) || IMPORT_FILE.test(path);
  const bytes = await readSmallFile(path, mayImport ? FileLimits.importBytes : FileLimits.bytes);
  if (looksLikeWdac(bytes)) return { kind: "wdac" };
  const text = decodeText(bytes);
  const file = importFileIn(text, path);
  if (file) return { kind: "import", file };
  if (bytes.length > FileLimits.bytes) throw tooLarge(FileLimits.bytes);

  const json = /\.json$/i.test(path) && text.trim() !== "";
  if (json) checkJsonSyntax(text);
  // JSON may be indented with tabs, and has none inside its strings.
  const documents = parseTrees(json ? text.replaceAll("\t", " ") : text, problems);
  const trees = documents.flatMap((tree) => (tree.kind === "list" ? tree.items : [tree]));

  if (trees.some(looksLikeProfile)) return { kind: "profile", trees };

  const [first, second] = documents;
  if (first?.kind === "map" && !second && looksLikeTwin(first)) {
    if (!json) checkJsonSyntax(text);
    return { kind: "twin", tree: first };
  }

  if (trees[0]) {
    problems.error(trees[0].line, "not a profile: a profile is a map with a name and a target");
  } else if (problems.errors === 0) {
    problems.error(1, "no profile found: the file is empty");
  } else if (!PROFILE_FILE.test(path)) {
    problems.error(1, "not a profile: the file is neither YAML nor JSON");
  }
  return { kind: "unknown" };
}

/** Another tool's file gets one error that says so, not one for each of its keys. */
function looksLikeProfile(tree: Tree): boolean {
  if (tree.kind !== "map") return false;
  if (tree.entries.has("target")) return true;
  if (looksLikeTwin(tree)) return false;

  const keys = [...tree.entries.keys()].slice(0, 100);
  return keys.filter((key) => nearestKey(key, PROFILE_KEYS)).length * 2 > keys.length;
}

function looksLikeTwin(tree: MapTree): boolean {
  const has = (key: string) => tree.entries.has(key);
  return TWIN_KEYS.some(has) && !["name", "apps", "$schema"].some(has);
}
