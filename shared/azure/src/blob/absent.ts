// What stands in for an account that the settings leave out, so that only the work that needs it fails.
import { type Blobs, NoUploadsError, type Uploads } from "@muster/ports";

const withoutUploads = () =>
  Promise.reject(
    new NoUploadsError(
      "Logs cannot be fetched, because MUSTER_UPLOADS is not set. Deploy infra/, or name a storage account of its own for devices' uploads.",
    ),
  );

export const noUploads: Uploads = {
  writeAccess: withoutUploads,
  write: withoutUploads,
  stat: withoutUploads,
  read: withoutUploads,
  remove: async () => {},
  inboxes: async () => [],
};

const withoutPackages = () =>
  Promise.reject(
    new Error(
      "Apps cannot be sent, because the gateway's MUSTER_PACKAGES is not set. Deploy infra/, or set it.",
    ),
  );

export const noPackages: Blobs = {
  endpoint: "",
  stat: withoutPackages,
  read: withoutPackages,
  write: withoutPackages,
  delete: withoutPackages,
  readAccess: withoutPackages,
  readUrl: withoutPackages,
  uploadUrl: withoutPackages,
};
