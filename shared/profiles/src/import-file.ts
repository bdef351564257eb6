import { parse } from "node:path";
import { type Imported, type IntuneContext, importIntune, importXml, isIntuneExport } from "@muster/imports";
import { ProfileLimits } from "@muster/model";
import { checkJsonSyntax } from "./json-syntax.ts";
import { FileLimits } from "./limits.ts";
import { InputError } from "./problems.ts";
import type { Report } from "./report.ts";
import type { PlacedSetting } from "./setting-checks.ts";
import { decodeText, readSmallFile } from "./text.ts";

export type ImportFile =
  { syntax: "xml"; imported: Imported } | { syntax: "json"; text: string; json: unknown };

/** Undefined when the text is neither XML nor an Intune export. */
export function importFileIn(text: string, path: string): ImportFile | undefined {
  if (/^\s*<(?!<)/.test(text)) return { syntax: "xml", imported: importXml(text, parse(path).name) };
  if (!/^\s*[{[]/.test(text)) return undefined;

  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    if (/"(omaSettings|settingInstance|@odata\.\w+)"/.test(text)) checkJsonSyntax(text);
    return undefined;
  }
  return isIntuneExport(json) ? { syntax: "json", text, json } : undefined;
}

export async function readImportFile(path: string): Promise<ImportFile> {
  const text = decodeText(await readSmallFile(path, FileLimits.importBytes));
  const file = importFileIn(text, path);
  if (file) return file;

  if (text.trim() === "") throw new InputError("the file is empty");
  if (/^\s*[{[]/.test(text) || /\.json$/i.test(path)) checkJsonSyntax(text);
  throw new InputError("it is not a SyncML profile, an ADMX template or an Intune export");
}

export interface Placed {
  name: string | undefined;
  settings: PlacedSetting[];
}

/** The file's settings, unchecked as yet. What does not carry over goes into its report. */
export function placeImport(file: ImportFile, report: Report, context: IntuneContext): Placed {
  const { name, settings, problems } =
    file.syntax === "xml" ? file.imported : importIntune(file.json, file.text, context);
  // Two profiles may import one file, which is still listed once.
  report.settings = [];
  report.kind = "import";
  report.problems.limit = FileLimits.importProblems;
  for (const { severity, line, message, uri } of problems) report.problems.add(severity, line, message, uri);

  if (settings.length > ProfileLimits.settings) {
    report.problems.error(
      1,
      `the file has ${settings.length} settings; the limit is ${ProfileLimits.settings}`,
    );
    return { name, settings: [] };
  }
  if (settings.length === 0 && !problems.some(({ severity }) => severity === "error")) {
    if (problems.length > 0) report.problems.add("warning", 1, "none of the file's settings carries over");
    else report.problems.error(1, "the file holds no setting");
  }
  return { name, settings: settings.map((setting) => ({ ...setting, report })) };
}
