import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Metafile } from "esbuild";

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const LICENCE_FILE = /^(licen[cs]e|copying|notice|copyrightnotice)([.-]|$)/i;

// These state their licence only in their README.
const STATED_ELSEWHERE: Record<string, string> = { "semaphore@1.1.0": "MIT" };

async function noticeOf(folder: string): Promise<string> {
  const manifest: { name: string; version: string; license?: string; author?: string | { name: string } } =
    JSON.parse(await readFile(join(folder, "package.json"), "utf8"));

  manifest.license ??= STATED_ELSEWHERE[`${manifest.name}@${manifest.version}`];

  const entries = await readdir(folder, { withFileTypes: true });
  const names = entries.filter((entry) => entry.isFile() && LICENCE_FILE.test(entry.name));
  const texts = await Promise.all(names.map(({ name }) => readFile(join(folder, name), "utf8")));
  if (texts.length === 0) {
    if (!manifest.license) throw new Error(`${manifest.name} states no licence, so it cannot be bundled`);
    const author = typeof manifest.author === "string" ? manifest.author : manifest.author?.name;
    texts.push(`The package has no licence file.${author ? ` Its author is ${author}.` : ""}`);
  }

  const title = `${manifest.name} ${manifest.version}${manifest.license ? ` (${manifest.license})` : ""}`;
  return [title, ...texts.map((text) => text.replaceAll("\r\n", "\n").trim())].join("\n\n");
}

/** The licence texts of every third-party package that has code in the bundle, or among `others`. */
export async function licenceNotices(root: string, metafile: Metafile, others: string[]): Promise<string> {
  const inputs = [
    ...Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs)),
    ...others,
  ];
  const folders = new Set(inputs.flatMap((input) => PACKAGE_FOLDER.exec(input)?.[0] ?? []));
  const notices = new Set(await Promise.all([...folders].map((folder) => noticeOf(join(root, folder)))));

  const sections = ["Muster's bundle includes the following packages.", ...[...notices].sort()];
  return `${sections.join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}
