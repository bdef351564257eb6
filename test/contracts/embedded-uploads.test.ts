import { join } from "node:path";
import { fileSecrets } from "@muster/embedded";
import { expect, test } from "vitest";
import { servedStorage } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary.ts";
import { asDevice, newInbox, uploadsContract } from "./uploads.contract.ts";

async function open() {
  const folder = temporaryFolder();
  return (await servedStorage(folder, fileSecrets(join(folder, "secrets")))).uploads;
}

uploadsContract("embedded", open);

test("unlike on Azure, a device cannot write to another inbox even if it knows the name", async () => {
  const [uploads, other] = [await open(), newInbox()];
  await uploads.write(other, "0", Buffer.from("x"));
  const { service } = await asDevice(uploads, newInbox());

  const forbidden = { statusCode: 403 };
  await expect(service.getContainerClient(other).uploadBlockBlob("0", "y", 1)).rejects.toMatchObject(
    forbidden,
  );
  await expect(service.createContainer(newInbox())).rejects.toMatchObject(forbidden);
});
