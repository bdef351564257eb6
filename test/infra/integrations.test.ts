import { expect, test } from "vitest";
import { ROLE_IDS } from "../../shared/azure/src/roles.ts";
import { appOf, lastOf, ofType, predict, withId } from "./deployment.ts";
import { problemsOf } from "./problems.ts";
import { targetsOf } from "./targets.ts";

const HELPDESK = "55555555-5555-4555-8555-555555555555";

test("an integration may read its events and replies and send queries, and nothing else", async () => {
  const deployment = await predict("main.bicepparam", {
    MUSTER_INTEGRATIONS: ` Helpdesk = ${HELPDESK},`,
    MUSTER_SERVE_PRINCIPALS: "22222222-2222-4222-8222-222222222222",
  });
  const { serviceBus, topic, queryQueue } = targetsOf(deployment, "workers");

  const isOwn = ({ properties }) => properties?.principalId === HELPDESK;
  const given = ofType(deployment, "Authorization/roleAssignments")
    .filter(isOwn)
    .map(({ id, properties }) => [
      id.split("/providers/Microsoft.Authorization/")[0].replace(serviceBus, ""),
      lastOf(properties.roleDefinitionId),
    ]);
  expect(given.sort()).toEqual([
    ["/queues/queries", ROLE_IDS["Azure Service Bus Data Sender"]],
    ["/queues/replies-helpdesk", ROLE_IDS["Azure Service Bus Data Receiver"]],
    ["/topics/events/subscriptions/helpdesk", ROLE_IDS["Azure Service Bus Data Receiver"]],
  ]);

  const resources = deployment.resources.filter((resource) => !isOwn(resource));
  expect(problemsOf({ ...deployment, resources })).toEqual([]);
  expect(appOf(deployment, "workers").env.MUSTER_REPLY_QUEUES).toBe("replies-helpdesk");

  expect(withId(deployment, `${serviceBus}/queues/replies-helpdesk`).properties.requiresSession).toBe(true);
  expect(withId(deployment, queryQueue).properties.requiresSession).toBeUndefined();
  expect(withId(deployment, topic).properties.requiresDuplicateDetection).toBe(true);
});
