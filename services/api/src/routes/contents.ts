import { storeContent } from "@muster/fleet";
import { MAX_CONTENT_BYTES, NewContent, sha256Of } from "@muster/model";
import { ApiError } from "../problems.ts";
import { route } from "../route.ts";

export const contentRoutes = [
  route({
    id: "putContent",
    method: "PUT",
    path: "/v1/contents/{sha256}",
    summary: "Store a WDAC policy or a declared document, so that profiles can name it",
    role: "operator",
    body: NewContent,
    maxBodyBytes: 3 * MAX_CONTENT_BYTES,
    errors: { 422: "The content is too large, or has another SHA-256." },
    async handle({ store }, { param, body }) {
      const bytes = Buffer.from(body.base64, "base64");
      if (bytes.length > MAX_CONTENT_BYTES)
        throw new ApiError(422, `the content is ${bytes.length} bytes; the limit is ${MAX_CONTENT_BYTES}`);

      const sha256 = sha256Of(bytes);
      if (sha256 !== param("sha256").toLowerCase())
        throw new ApiError(422, `the content has the SHA-256 ${sha256}, which is not the one in the path`);
      await storeContent(store, bytes);
    },
  }),
];
