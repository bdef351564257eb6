import { HubLink } from "../../infra/hub-steps.ts";
import { ROLE_IDS, ROLE_NEEDS } from "../../shared/azure/src/roles.ts";
import { SERVICE_BUS_LAYOUT } from "../../shared/azure/src/service-bus/layout.ts";
import { appOf, appsOf, GROUP, lastOf, ofType, principalOf } from "./deployment.ts";
import { targetsOf } from "./targets.ts";

export const hubLinkOf = ({ outputs }) =>
  outputs.MUSTER_HUB_LINK ? HubLink.parse(JSON.parse(outputs.MUSTER_HUB_LINK)) : undefined;

/** On an existing hub, it is connect-hub.ts that makes the assignments. */
function granted(deployment) {
  const link = hubLinkOf(deployment);
  return [
    ...ofType(deployment, "Authorization/roleAssignments").map(({ id, properties }) => [
      properties.principalId,
      lastOf(properties.roleDefinitionId),
      id.split("/providers/Microsoft.Authorization/")[0],
    ]),
    ...ofType(deployment, "DocumentDB/databaseAccounts/sqlRoleAssignments").map(({ properties }) => [
      properties.principalId,
      lastOf(properties.roleDefinitionId),
      properties.scope.replace("/dbs/", "/sqlDatabases/"),
    ]),
    ...(link?.grants ?? []).flatMap(({ principalIds, roleIds }) =>
      principalIds.flatMap((id) => roleIds.map((role) => [id, role, link.hubId])),
    ),
  ];
}

function holders(deployment) {
  const [hub] = ofType(deployment, "Devices/IotHubs");
  const routing =
    hubLinkOf(deployment)?.identityId ??
    hub.properties.routing.endpoints.eventHubs[0].identity.userAssignedIdentity;

  return [
    ...appsOf(deployment).map((name) => ({ name, id: principalOf(appOf(deployment, name).identityId) })),
    ...deployment.servePrincipals.map((id) => ({ name: "serve", id })),
    { name: "routing", id: principalOf(routing) },
  ];
}

export function roleProblems(deployment): string[] {
  const all = holders(deployment);
  const describe = ([principal, roleId, scope]) => {
    const role = Object.keys(ROLE_IDS).find((name) => ROLE_IDS[name] === roleId) ?? roleId;
    const holder = all.find(({ id }) => id === principal)?.name ?? "a stranger";
    return `${holder}: ${role} on ${scope?.replace(GROUP, "") ?? "what its settings leave out"} (${principal})`;
  };

  const needed = all.flatMap(({ name, id }) => {
    const targets = targetsOf(deployment, name === "routing" ? "workers" : name);
    const eachQueue = SERVICE_BUS_LAYOUT.queues.map((queue) => `${targets.serviceBus}/queues/${queue}`);
    const absent = [
      ...(targets.mdmVault ? [] : ["mdmVault"]),
      ...(appOf(deployment, name)?.container ? ["hostAccount"] : []),
    ];
    return ROLE_NEEDS[name]
      .filter(({ on }) => !absent.includes(on))
      .flatMap(({ role, on }) =>
        (on === "eachQueue" ? eachQueue : [targets[on]].flat()).map((scope) =>
          describe([id, ROLE_IDS[role], scope]),
        ),
      );
  });
  const given = granted(deployment).map(describe);

  return [
    ...needed.filter((grant) => !given.includes(grant)).map((grant) => `missing role, ${grant}`),
    ...given.filter((grant) => !needed.includes(grant)).map((grant) => `needless role, ${grant}`),
  ];
}
