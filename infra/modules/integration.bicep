// What one other system gets: a subscription to events, the right to ask, and a queue for its replies.
import { roles } from '../grants.bicep'
import { Integration, Names, queryQueueName, replyQueueOf, topicName } from '../names.bicep'

param names Names
param integration Integration

@description('Those of Muster that answer queries.')
param answererIds string[]

resource namespace 'Microsoft.ServiceBus/namespaces@2024-01-01' existing = {
  name: names.serviceBus

  resource topic 'topics' existing = {
    name: topicName
  }

  resource queries 'queues' existing = {
    name: queryQueueName
  }
}

// Without an expiry, one subscription that nobody reads would fill the topic for all.
resource events 'Microsoft.ServiceBus/namespaces/topics/subscriptions@2024-01-01' = {
  parent: namespace::topic
  name: integration.name
  properties: { lockDuration: 'PT1M', maxDeliveryCount: 10, defaultMessageTimeToLive: 'P7D' }
}

// With sessions, each process that asks takes only its own replies.
resource replies 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' = {
  parent: namespace
  name: replyQueueOf(integration)
  properties: { requiresSession: true, lockDuration: 'PT1M', defaultMessageTimeToLive: 'PT1H' }
}

var sender = subscriptionResourceId('Microsoft.Authorization/roleDefinitions', roles.serviceBusSender)
var receiver = subscriptionResourceId('Microsoft.Authorization/roleDefinitions', roles.serviceBusReceiver)

resource readsEvents 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: events
  name: guid(events.id, integration.principalId, receiver)
  properties: { principalId: integration.principalId, roleDefinitionId: receiver }
}

resource asks 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: namespace::queries
  name: guid(namespace::queries.id, integration.principalId, sender)
  properties: { principalId: integration.principalId, roleDefinitionId: sender }
}

resource readsReplies 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: replies
  name: guid(replies.id, integration.principalId, receiver)
  properties: { principalId: integration.principalId, roleDefinitionId: receiver }
}

resource answers 'Microsoft.Authorization/roleAssignments@2022-04-01' = [
  for id in answererIds: {
    scope: replies
    name: guid(replies.id, id, sender)
    properties: { principalId: id, roleDefinitionId: sender }
  }
]
