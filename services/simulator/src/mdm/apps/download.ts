import { Readable } from "node:stream";
import { httpGet, readSaved } from "../../downloads.ts";
import { strikes } from "../../faults.ts";
import type { Network } from "../connection.ts";
import { causeOf } from "../errors.ts";
import type { MdmFaults } from "../faults.ts";
import { DeploymentError, Hresult } from "./errors.ts";
import { type Package, readPackage } from "./package.ts";

/** Gives the bytes at a link, or the package if it is known already. Bytes go through a file. */
export type PackageOpener = (url: URL) => Promise<Readable | Package>;

export interface DownloadOptions extends Network {
  /** Takes the place of the network for packages. */
  packages?: PackageOpener;
}

export async function download(link: string, options: DownloadOptions, faults: MdmFaults): Promise<Package> {
  if (!/^https?:\/\//i.test(link) || !URL.canParse(link)) {
    throw new DeploymentError(Hresult.OpenFailed, "The package is not at an HTTP or HTTPS location.");
  }

  // An error names the host alone: the query is a credential.
  const url = new URL(link);
  const content = await open(url, options).catch((error) => {
    if (error instanceof DeploymentError) throw error;
    throw new DeploymentError(Hresult.CannotConnect, `Cannot reach ${url.host}: ${causeOf(error)}`);
  });

  if (!(content instanceof Readable)) return content;

  async function* chunks(stream: Readable) {
    try {
      for await (const chunk of stream) {
        if (strikes(faults, "cutDownloads")) throw new Error("the connection was cut");
        yield chunk;
      }
    } catch (error) {
      throw new DeploymentError(
        Hresult.ConnectionAborted,
        `The download from ${url.host} failed: ${causeOf(error)}`,
      );
    }
  }

  // The stream may fail before it is read; reading it then throws that failure.
  content.on("error", () => undefined);
  return readSaved(chunks(content), readPackage).finally(() => content.destroy());
}

async function open(url: URL, { packages, fetch, ca }: DownloadOptions): Promise<Readable | Package> {
  if (packages) return packages(url);
  const refusal = (status: number) =>
    new DeploymentError(Hresult.Http + status, `${url.host} answered the download with ${status}.`);

  if (fetch) {
    const response = await fetch(url.href, { method: "GET", redirect: "manual" });
    if (response.status === 200) return Readable.from(response.body ?? []);
    await response.body?.cancel();
    throw refusal(response.status);
  }

  const response = await httpGet(url, { ca, agent: false });
  if (response.statusCode === 200) return response;
  response.destroy();
  throw refusal(response.statusCode ?? 0);
}
