import { expect, test } from "vitest";
import { ofType, predict } from "./deployment.ts";

test("the workbook reads the resources that are deployed", async () => {
  const deployment = await predict("main.bicepparam");
  const idOf = (type) => ofType(deployment, type)[0].id;
  const [{ properties }] = ofType(deployment, "Insights/workbooks");
  const contents = JSON.parse(properties.serializedData).items.map(({ content }) => content);

  expect(properties.sourceId).toBe(idOf("OperationalInsights/workspaces"));
  expect(new Set(contents.flatMap(({ resourceIds = [] }) => resourceIds))).toEqual(
    new Set(["ServiceBus/namespaces", "Devices/IotHubs", "EventHub/namespaces"].map(idOf)),
  );
  expect(contents.filter(({ query }) => query?.startsWith("AppRequests\n| "))).toHaveLength(3);
});
