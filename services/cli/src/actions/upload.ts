import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename, extname } from "node:path";
import { Readable } from "node:stream";
import { fileSource, readPackage, readSignerCertificate } from "@muster/appx";
import type { LocalFile } from "@muster/client";
import {
  DEFAULT_CERT_STORE,
  FileExtension,
  MAX_CERTIFICATE_BYTES,
  MAX_FILE_BYTES,
  sha256Of,
  sha256OfStream,
  sourceOf,
} from "@muster/model";
import { certificateIn } from "@muster/profiles";
import type { ClientOptions } from "../commands/define.ts";
import { connect } from "../connect.ts";
import { namingFile } from "../file-errors.ts";
import { note, printResult } from "../output.ts";
import { uploadFiles } from "../uploading.ts";
import { fields } from "../views/table.ts";
import { bytes } from "../views/words.ts";

interface Prepared {
  /** The path, then the keys of a twin's app entry. */
  entry: Record<string, string>;
  files: LocalFile[];
}

function certificateFile(name: string, der: Buffer): LocalFile {
  const sha256 = sha256Of(der);
  return { ref: { sha256, size: der.length, extension: "cer", name }, open: () => Readable.from([der]) };
}

const certificateKeys = (file: LocalFile) => ({
  certSource: sourceOf(file.ref),
  certStore: DEFAULT_CERT_STORE,
});

async function prepareCertificate(path: string): Promise<Prepared> {
  const { size } = await fileSource(path);
  if (size > MAX_CERTIFICATE_BYTES) throw new Error("it is too large to be a certificate");

  const file = certificateFile(basename(path), certificateIn(await readFile(path)));
  return { entry: { path, ...certificateKeys(file) }, files: [file] };
}

async function preparePackage(path: string, extension: FileExtension): Promise<Prepared> {
  const source = await fileSource(path);
  if (source.size > MAX_FILE_BYTES) throw new Error(`it is over the limit of ${bytes(MAX_FILE_BYTES)}`);
  const { pkgFamilyName, version } = await readPackage(source);
  const signer = await readSignerCertificate(source);

  const open = () => createReadStream(path);
  const ref = { sha256: await sha256OfStream(open()), size: source.size, extension, name: basename(path) };
  const entry = { path, pkgFamilyName, version, appxSource: sourceOf(ref) };
  if (!signer) {
    note(`${path}: warning: the package is not signed, so it gives no certSource`, "yellow");
    return { entry, files: [{ ref, open }] };
  }

  const certificate = certificateFile(`${basename(path, extname(path))}.cer`, signer);
  return { entry: { ...entry, ...certificateKeys(certificate) }, files: [{ ref, open }, certificate] };
}

function prepare(path: string): Promise<Prepared> {
  return namingFile(path, async () => {
    const extension = FileExtension.safeParse(extname(path).slice(1).toLowerCase()).data;
    if (!extension) throw new Error(`the name must end in .${FileExtension.options.join(", .")}`);
    return extension === "cer" ? prepareCertificate(path) : preparePackage(path, extension);
  });
}

export async function upload(paths: string[], options: ClientOptions): Promise<void> {
  const prepared: Prepared[] = [];
  for (const path of paths) prepared.push(await prepare(path));

  await uploadFiles(
    await connect(options),
    prepared.flatMap(({ files }) => files),
  );

  const entries = prepared.map(({ entry }) => entry);
  printResult(options, { files: entries }, (style) =>
    entries.flatMap((entry) => ["", ...fields(style, Object.entries(entry))]).slice(1),
  );
}
