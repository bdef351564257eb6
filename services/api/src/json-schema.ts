import { z } from "zod";

export function schemaOf(
  schema: z.ZodType,
  io: "input" | "output",
  target: "draft-2020-12" | "draft-7" = "draft-2020-12",
) {
  const { $schema: _dialect, ...json } = z.toJSONSchema(schema, {
    io,
    target,
    unrepresentable: "any",
    // Later releases may add fields to what Muster writes.
    override: ({ jsonSchema }) => {
      if (io === "output" && jsonSchema.additionalProperties === false)
        delete jsonSchema.additionalProperties;
    },
  });
  return json;
}
