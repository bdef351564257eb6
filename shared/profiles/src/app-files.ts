import { createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { basename, extname, parse } from "node:path";
import { Readable } from "node:stream";
import { fileSource, PackageError, readPackage, readSignerCertificate } from "@muster/appx";
import {
  type FileExtension,
  type FileRef,
  MAX_FILE_BYTES,
  type PackageInfo,
  sha256Of,
  sha256OfStream,
} from "@muster/model";
import { certificateIn } from "./certificate.ts";
import { InputError } from "./problems.ts";
import { readSmallFile } from "./text.ts";

export interface LocalFile {
  ref: FileRef;
  /** The content to upload, from its start on each call. */
  open(): Readable;
}

export interface LocalPackage {
  path: string;
  ref: FileRef;
  info: PackageInfo;
}

/** The packages and certificates that profiles name. Each is read once, however often it is named. */
export class AppFiles {
  readonly #packages = new Map<string, Promise<LocalPackage>>();
  readonly #signers = new Map<string, Promise<Buffer | undefined>>();
  readonly #byHash = new Map<string, LocalFile & { info?: PackageInfo }>();

  async package(path: string): Promise<LocalPackage> {
    const known = await once(this.#packages, await realpath(path), () => this.#readPackage(path));
    return { ...known, ref: { ...known.ref, name: basename(path) } };
  }

  async certificate(path: string): Promise<FileRef> {
    if (!(await stat(path)).isFile()) throw new InputError("it is not a file");
    return this.#addCertificate(certificateIn(await readSmallFile(path)), basename(path));
  }

  /** Undefined when the package is unsigned. */
  async signerOf({ path, ref }: LocalPackage): Promise<FileRef | undefined> {
    const der = await once(this.#signers, ref.sha256, async () =>
      readSignerCertificate(await fileSource(path)),
    );
    return der && this.#addCertificate(der, `${parse(ref.name).name.slice(0, 250)}.cer`);
  }

  infoOf(ref: FileRef): PackageInfo | undefined {
    return this.#byHash.get(ref.sha256)?.info;
  }

  uploadsOf(refs: FileRef[]): LocalFile[] {
    const wanted = new Set(refs.map((ref) => ref.sha256));
    return [...this.#byHash.values()]
      .filter(({ ref }) => wanted.has(ref.sha256))
      .map(({ ref, open }) => ({ ref, open }));
  }

  async #readPackage(path: string): Promise<LocalPackage> {
    try {
      const source = await fileSource(path);
      if (source.size > MAX_FILE_BYTES) {
        throw new InputError(`the file is over the limit of ${MAX_FILE_BYTES / 1024 ** 3} GiB`);
      }
      // The manifest comes first, so that a wrong file is refused before gigabytes are hashed.
      const info = await readPackage(source);
      const sha256 = await sha256OfStream(createReadStream(path, { highWaterMark: 1024 * 1024 }));

      const extension = extensionOf(path, info);
      const ref = { sha256, size: source.size, extension, name: basename(path) };
      return { path, info, ref: this.#add({ ref, info, open: () => createReadStream(path) }) };
    } catch (error) {
      throw error instanceof PackageError ? new InputError(`not a usable package: ${error.message}`) : error;
    }
  }

  #addCertificate(der: Buffer, name: string): FileRef {
    const sha256 = sha256Of(der);
    return this.#add({
      ref: { sha256, size: der.length, extension: "cer", name },
      open: () => Readable.from(der, { objectMode: false }),
    });
  }

  /** A blob's name includes the extension, so copies of one content must all use that of its one upload. */
  #add(file: LocalFile & { info?: PackageInfo }): FileRef {
    const first = once(this.#byHash, file.ref.sha256, () => file);
    return { ...first.ref, name: file.ref.name };
  }
}

function once<T>(known: Map<string, T>, key: string, make: () => T): T {
  const value = known.get(key) ?? make();
  known.set(key, value);
  return value;
}

function extensionOf(path: string, info: PackageInfo): FileExtension {
  const msix = extname(path).toLowerCase().startsWith(".msix");
  if (info.kind === "bundle") return msix ? "msixbundle" : "appxbundle";
  return msix ? "msix" : "appx";
}
