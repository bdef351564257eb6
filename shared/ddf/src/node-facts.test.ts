import { expect, test } from "vitest";
import { testCatalog } from "../../../test/support/ddf.ts";
import { nodeFacts } from "./node-facts.ts";

test("editions are named once each, and one without a name is told as a product id", () => {
  const node = testCatalog().lookup("./Device/Vendor/MSFT/Policy/Config/Camera/AllowCamera");
  const applicability = { ...node.applicability, editions: [0x30, 0x31, 0xd2, 0xb4] };
  expect(nodeFacts({ ...node, applicability })).toContainEqual(["Editions", "Pro, WNC, product 0xB4"]);
});
