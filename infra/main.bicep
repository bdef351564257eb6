// Muster on Azure, in a resource group of its own. docs/azure-resources.md is the reference.
targetScope = 'resourceGroup'

import { grants } from 'grants.bicep'
import { Domain, MdmHost, MdmSettings, mdmSettingsOf } from 'mdm.bicep'
import {
  App
  Integration
  Names
  blobService
  checkpointsContainer
  eventHubName
  hubEndpointName
  replyQueueOf
  routeSources
} from 'names.bicep'
import { Size } from 'sizes.bicep'

@description('Tiers and limits. sizes.bicep has two to start from.')
param size Size

@description('The client id of the app registration whose tokens the API accepts.')
@minLength(36)
@maxLength(36)
param apiClientId string

@description('The Entra tenant of that registration. Empty means the tenant of the subscription.')
param tenantId string = ''

@description('The resource id of a hub to use, which this template only reads. Empty makes a new hub.')
param existingHubId string = ''

@description('Who is told of alerts. Empty tells nobody.')
param alertEmail string = ''

@description('Object ids that get the roles for `muster serve --backend azure`.')
param servePrincipalIds string[] = []

@description('Other systems that get events and may send queries.')
param integrations Integration[] = []

@description('How long the logs fetched from devices are kept.')
@minValue(1)
@maxValue(3650)
param logRetentionDays int = 30

@description('Where the enrollment service and the gateway run. `none` leaves MDM out.')
param mdmHost MdmHost = 'functions'

@description('For Container Apps: an image that has `muster` on its PATH.')
param mdmImage string = ''

param mdmDomains { enrollment: Domain?, gateway: Domain? } = {}
param mdmSettings MdmSettings = {}

param location string = resourceGroup().location

var newHub = empty(existingHubId)
var hubParts = split(existingHubId, '/')
var hubPrefix = '${subscription().id}/resourceGroups/'
var hubIsHere = startsWith(existingHubId, hubPrefix) && length(hubParts) == 9 && hubParts[?7] =~ 'IotHubs'
var hubGroup = newHub
  ? resourceGroup().name
  : !hubIsHere
      ? fail('existingHubId must be the resource id of an IoT hub in this subscription.')
      : hubParts[4] =~ resourceGroup().name
          ? fail('Deploy to another resource group than that of the existing hub: `azd down` deletes the whole group.')
          : hubParts[4]

var suffix = uniqueString(resourceGroup().id)
var names Names = {
  hub: newHub ? 'muster-hub-${suffix}' : last(hubParts)
  hubGroup: hubGroup
  eventHubs: 'muster-events-${suffix}'
  serviceBus: 'muster-queues-${suffix}'
  cosmos: 'muster-store-${suffix}'
  packagesAccount: 'musterpkg${suffix}'
  uploadsAccount: 'musterupl${suffix}'
  hostAccounts: {
    api: 'musterapi${suffix}'
    workers: 'musterwrk${suffix}'
    enrollment: 'musterenr${suffix}'
    gateway: 'mustergwy${suffix}'
  }
  // Devices keep the host names that come from the last two, so these must never change.
  apps: {
    api: 'muster-api-${suffix}'
    workers: 'muster-workers-${suffix}'
    enrollment: 'muster-enrollment-${suffix}'
    gateway: 'muster-gateway-${suffix}'
  }
  containerEnvironment: 'muster-mdm-${suffix}'
  vault: 'muster-${suffix}'
  mdmVault: 'muster-mdm-${suffix}'
  workspace: 'muster-logs-${suffix}'
  insights: 'muster-insights-${suffix}'
}

var hasMdm = mdmHost != 'none'
var inContainers = (mdmHost == 'containerApps') == !empty(mdmImage)
  ? mdmHost == 'containerApps'
  : fail('mdmImage goes with the mdmHost containerApps. With azd, set MUSTER_MDM_IMAGE and MUSTER_MDM_FUNCTIONS=false.')

var hubApps App[] = ['api', 'workers']
var mdmApps ('enrollment' | 'gateway')[] = ['enrollment', 'gateway']
var apps App[] = hasMdm ? [...hubApps, ...mdmApps] : hubApps
var onFunctions App[] = inContainers ? hubApps : apps

resource identities 'Microsoft.ManagedIdentity/userAssignedIdentities@2023-01-31' = [
  for app in apps: {
    name: names.apps[app]
    location: location
  }
]

resource routingIdentity 'Microsoft.ManagedIdentity/userAssignedIdentities@2023-01-31' = {
  name: 'muster-routing-${suffix}'
  location: location
}

module monitoring 'modules/monitoring.bicep' = {
  params: { names: names, location: location }
}

module cosmos 'modules/cosmos.bicep' = {
  params: { names: names, location: location, size: size }
}

module serviceBus 'modules/service-bus.bicep' = {
  params: { names: names, location: location, size: size }
}

module eventHubs 'modules/event-hubs.bicep' = {
  params: { names: names, location: location, size: size, senderId: routingIdentity.properties.principalId }
  dependsOn: [monitoring]
}

module packages 'modules/packages.bicep' = {
  params: { names: names, location: location, size: size }
}

module vault 'modules/key-vault.bicep' = {
  params: { name: names.vault, location: location }
}

module uploads 'modules/uploads.bicep' = {
  params: { names: names, location: location, size: size }
  dependsOn: [vault]
}

module webhookKey 'modules/webhook-key.bicep' = {
  params: { names: names }
  dependsOn: [vault]
}

// Enrollment writes secrets. In the other vault it could write itself an admin token.
module mdmVault 'modules/key-vault.bicep' = if (hasMdm) {
  params: { name: names.mdmVault, location: location }
}

module hostStorage 'modules/host-storage.bicep' = [
  for (app, index) in onFunctions: {
    params: {
      name: names.hostAccounts[app]
      location: location
      size: size
      ownerId: identities[index].properties.principalId
      otherContainers: app == 'workers' ? [checkpointsContainer] : []
    }
  }
]

// A hub tries its endpoint when it is saved, and a new role takes minutes to work. Cosmos DB takes about as long.
module hub 'modules/iot-hub.bicep' = if (newHub) {
  params: { names: names, location: location, size: size, identityId: routingIdentity.id }
  dependsOn: [eventHubs, cosmos]
}

var notHere = { ...(newHub ? {} : { hub: [] }), ...(hasMdm ? {} : { mdmVault: [] }) }

// Cosmos DB refuses a role assignment while it is making another.
@batchSize(1)
module appAccess 'modules/access.bicep' = [
  for (app, index) in apps: {
    params: {
      names: names
      principalId: identities[index].properties.principalId
      principalType: 'ServicePrincipal'
      grants: { ...grants[app], ...notHere }
    }
    dependsOn: [monitoring, cosmos, serviceBus, eventHubs, packages, uploads, webhookKey, mdmVault, hostStorage, hub]
  }
]

var serveIds = union(servePrincipalIds, [])

@batchSize(1)
module serveAccess 'modules/access.bicep' = [
  for id in serveIds: {
    params: { names: names, principalId: id, grants: { ...grants.serve, ...notHere } }
    dependsOn: [appAccess]
  }
]

var replyQueues = join(map(integrations, integration => replyQueueOf(integration)), ',')

// Two of them may have one principal, and so one role on the query queue.
@batchSize(1)
module integrationAccess 'modules/integration.bicep' = [
  for integration in integrations: {
    params: {
      names: names
      integration: integration
      answererIds: [identities[1].properties.principalId, ...serveIds]
    }
    dependsOn: [appAccess]
  }
]

module containerEnvironment 'modules/container-environment.bicep' = if (inContainers) {
  params: { names: names, location: location }
  dependsOn: [monitoring]
}

var azureDomain = inContainers ? containerEnvironment!.outputs.domain : 'azurewebsites.net'

func originOf(own Domain?, given string) string => 'https://${empty(own.?name ?? '') ? given : toLower(own!.name)}'

var mdmUrls = {
  enrollment: originOf(mdmDomains.?enrollment, '${names.apps.enrollment}.${azureDomain}')
  gateway: originOf(mdmDomains.?gateway, '${names.apps.gateway}.${azureDomain}')
}

module containerApps 'modules/container-app.bicep' = [
  for (app, index) in mdmApps: if (inContainers) {
    params: {
      app: app
      names: names
      location: location
      size: size
      identity: {
        id: identities[length(hubApps) + index].id
        clientId: identities[length(hubApps) + index].properties.clientId
      }
      image: mdmImage
      domain: mdmDomains[?app]
      mdmSettings: mdmSettingsOf(app, names, mdmUrls, mdmSettings)
    }
    dependsOn: [appAccess]
  }
]

module functionApps 'modules/function-app.bicep' = [
  for (app, index) in onFunctions: {
    params: {
      app: app
      names: names
      location: location
      size: size
      identity: { id: identities[index].id, clientId: identities[index].properties.clientId }
      entra: { tenantId: empty(tenantId) ? tenant().tenantId : tenantId, audience: apiClientId }
      logRetentionDays: logRetentionDays
      replyQueues: replyQueues
      mdmSettings: hasMdm ? mdmSettingsOf(app, names, mdmUrls, mdmSettings) : {}
    }
    dependsOn: [appAccess]
  }
]

module alerts 'modules/alerts.bicep' = {
  params: { names: names, location: location, size: size, email: alertEmail }
  dependsOn: [serviceBus, eventHubs, hub]
}

module workbook 'modules/workbook.bicep' = {
  params: { names: names, location: location }
  dependsOn: [monitoring]
}

output MUSTER_URL string = functionApps[0].outputs.url
output MUSTER_API_APP string = names.apps.api
output MUSTER_WORKERS_APP string = names.apps.workers
output MUSTER_MDM_URL string = hasMdm ? mdmUrls.enrollment : ''
output MUSTER_MDM_GATEWAY_URL string = hasMdm ? mdmUrls.gateway : ''
output MUSTER_MDM_VAULT_NAME string = hasMdm ? names.mdmVault : ''
output MUSTER_REPLY_QUEUES string = replyQueues
output MUSTER_HUB_NAME string = names.hub
output MUSTER_VAULT_NAME string = names.vault
output MUSTER_COSMOS_NAME string = names.cosmos
output MUSTER_CHECKPOINTS_URL string = blobService(names.hostAccounts.workers)
output MUSTER_UPLOADS_URL string = blobService(names.uploadsAccount)

// Roles on an existing hub are left to the script too: `azd down` deletes every group that a template wrote to.
@description('What connect-hub.ts adds to an existing hub, as JSON. Empty for a new hub.')
output MUSTER_HUB_LINK string = newHub
  ? ''
  : string({
      hubId: existingHubId
      identityId: routingIdentity.id
      endpoint: {
        name: hubEndpointName
        uri: 'sb://${names.eventHubs}.servicebus.windows.net'
        entityPath: eventHubName
        resourceGroup: resourceGroup().name
      }
      sources: routeSources
      grants: [
        { principalIds: [identities[0].properties.principalId], roleIds: grants.api.hub }
        { principalIds: [identities[1].properties.principalId], roleIds: grants.workers.hub }
        { principalIds: serveIds, roleIds: grants.serve.hub }
      ]
    })
