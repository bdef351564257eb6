// Gives one principal its roles, each on the resource that it is for.
import { Grants } from '../grants.bicep'
import {
  Names
  checkpointsContainer
  databaseName
  eventHubName
  logsContainer
  packagesContainer
  queryQueueName
  queueNames
  topicName
  uploadsKeySecret
  webhookKeySecret
} from '../names.bicep'

param names Names
param grants Grants
param principalId string

@description('Needed for an identity so new that Entra may not list it yet.')
param principalType 'ServicePrincipal'?

var principal = { principalId: principalId, principalType: principalType }

resource cosmos 'Microsoft.DocumentDB/databaseAccounts@2024-11-15' existing = {
  name: names.cosmos
}

resource onDatabase 'Microsoft.DocumentDB/databaseAccounts/sqlRoleAssignments@2024-11-15' = [
  for role in grants.database: {
    parent: cosmos
    name: guid(cosmos.id, principalId, role)
    properties: {
      principalId: principalId
      roleDefinitionId: resourceId('Microsoft.DocumentDB/databaseAccounts/sqlRoleDefinitions', cosmos.name, role)
      scope: '${cosmos.id}/dbs/${databaseName}'
    }
  }
]

resource serviceBus 'Microsoft.ServiceBus/namespaces@2024-01-01' existing = {
  name: names.serviceBus
}

resource queues 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' existing = [
  for queue in queueNames: {
    parent: serviceBus
    name: queue
  }
]

var queueGrants = flatten(map(grants.queues, role => map(queueNames, (_, index) => { role: role, index: index })))

resource onQueues 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for grant in queueGrants: {
    scope: queues[grant.index]
    name: guid(queues[grant.index].id, principalId, grant.role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', grant.role)
    }
  }
]

resource onServiceBus 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?serviceBus ?? []: {
    scope: serviceBus
    name: guid(serviceBus.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource topic 'Microsoft.ServiceBus/namespaces/topics@2024-01-01' existing = {
  parent: serviceBus
  name: topicName
}

resource onTopic 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?topic ?? []: {
    scope: topic
    name: guid(topic.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource queries 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' existing = {
  parent: serviceBus
  name: queryQueueName
}

resource onQueries 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?queries ?? []: {
    scope: queries
    name: guid(queries.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource eventHub 'Microsoft.EventHub/namespaces/eventhubs@2024-01-01' existing = {
  name: '${names.eventHubs}/${eventHubName}'
}

resource onEventHub 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?eventHub ?? []: {
    scope: eventHub
    name: guid(eventHub.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

// ARM reads each `existing` resource, and a hub that Muster did not make is in another group.
resource hub 'Microsoft.Devices/IotHubs@2023-06-30' existing = if (!empty(grants.hub)) {
  name: names.hub
}

resource onHub 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.hub: {
    scope: hub
    name: guid(hub.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource packagesAccount 'Microsoft.Storage/storageAccounts@2023-05-01' existing = {
  name: names.packagesAccount
}

resource onPackagesAccount 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?packagesAccount ?? []: {
    scope: packagesAccount
    name: guid(packagesAccount.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource packages 'Microsoft.Storage/storageAccounts/blobServices/containers@2023-05-01' existing = {
  name: '${names.packagesAccount}/default/${packagesContainer}'
}

resource onPackages 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?packages ?? []: {
    scope: packages
    name: guid(packages.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource logs 'Microsoft.Storage/storageAccounts/blobServices/containers@2023-05-01' existing = {
  name: '${names.packagesAccount}/default/${logsContainer}'
}

resource onLogs 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?logs ?? []: {
    scope: logs
    name: guid(logs.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource uploadsAccount 'Microsoft.Storage/storageAccounts@2023-05-01' existing = {
  name: names.uploadsAccount
}

resource onUploadsAccount 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?uploadsAccount ?? []: {
    scope: uploadsAccount
    name: guid(uploadsAccount.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource uploadsKey 'Microsoft.KeyVault/vaults/secrets@2023-07-01' existing = {
  parent: vault
  name: uploadsKeySecret
}

resource onUploadsKey 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?uploadsKey ?? []: {
    scope: uploadsKey
    name: guid(uploadsKey.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource webhookKey 'Microsoft.KeyVault/vaults/secrets@2023-07-01' existing = {
  parent: vault
  name: webhookKeySecret
}

resource onWebhookKey 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?webhookKey ?? []: {
    scope: webhookKey
    name: guid(webhookKey.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource checkpoints 'Microsoft.Storage/storageAccounts/blobServices/containers@2023-05-01' existing = {
  name: '${names.hostAccounts.workers}/default/${checkpointsContainer}'
}

resource onCheckpoints 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?checkpoints ?? []: {
    scope: checkpoints
    name: guid(checkpoints.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource vault 'Microsoft.KeyVault/vaults@2023-07-01' existing = {
  name: names.vault
}

resource onVault 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?vault ?? []: {
    scope: vault
    name: guid(vault.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource mdmVault 'Microsoft.KeyVault/vaults@2023-07-01' existing = if (!empty(grants.?mdmVault ?? [])) {
  name: names.mdmVault
}

resource onMdmVault 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.?mdmVault ?? []: {
    scope: mdmVault
    name: guid(mdmVault.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: names.insights
}

resource onInsights 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for role in grants.insights: {
    scope: insights
    name: guid(insights.id, principalId, role)
    properties: {
      ...principal
      roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
    }
  }
]
