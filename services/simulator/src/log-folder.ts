import type { Trace } from "./trace.ts";

export interface DeviceFile {
  folder: string;
  fileName: string;
  trace: Trace;
}

const same = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();
const byName = (a: string, b: string) => (a.toUpperCase() < b.toUpperCase() ? -1 : 1);

/** The DM client's IotDm folder. As on NTFS, case is ignored and listings go by name, not by age. */
export class LogFolder {
  files: readonly DeviceFile[] = [];
  /** A folder stays when its last file has gone. */
  #folders: string[] = [];

  folders(): string[] {
    return this.#folders.toSorted(byName);
  }

  fileNames(folder: string): string[] {
    const inside = this.files.filter((file) => same(file.folder, folder));
    return inside.map((file) => file.fileName).sort(byName);
  }

  has(folder: string): boolean {
    return this.#folders.some((name) => same(name, folder));
  }

  find(folder: string, fileName: string): DeviceFile | undefined {
    return this.files.find((file) => same(file.folder, folder) && same(file.fileName, fileName));
  }

  write(file: DeviceFile): void {
    if (!this.has(file.folder)) this.#folders.push(file.folder);
    this.remove(file.folder, file.fileName);
    this.files = [...this.files, file];
  }

  remove(folder: string, fileName: string): void {
    const found = this.find(folder, fileName);
    this.files = this.files.filter((file) => file !== found);
  }
}
