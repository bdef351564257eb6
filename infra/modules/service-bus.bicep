import { Names, queryQueueName, queueNames, topicName } from '../names.bicep'
import { Size } from '../sizes.bicep'

param names Names
param location string
param size Size

resource namespace 'Microsoft.ServiceBus/namespaces@2024-01-01' = {
  name: names.serviceBus
  location: location
  sku: size.serviceBusUnits == 0
    ? { name: 'Standard', tier: 'Standard' }
    : { name: 'Premium', tier: 'Premium', capacity: size.serviceBusUnits }
  properties: {
    disableLocalAuth: true
    minimumTlsVersion: '1.2'
  }
}

// Sessions, duplicate detection and partitioning cannot be changed once a queue exists.
resource queues 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' = [
  for name in queueNames: {
    parent: namespace
    name: name
    properties: {
      requiresSession: true
      requiresDuplicateDetection: true
      duplicateDetectionHistoryTimeWindow: 'PT5M'
      enablePartitioning: false
      lockDuration: 'PT1M'
      maxDeliveryCount: 10
      maxSizeInMegabytes: 5120
    }
  }
]

// The message id is the event's, so one that is published again after a crash is dropped.
resource topic 'Microsoft.ServiceBus/namespaces/topics@2024-01-01' = {
  parent: namespace
  name: topicName
  properties: {
    requiresDuplicateDetection: true
    duplicateDetectionHistoryTimeWindow: 'PT10M'
    enablePartitioning: false
    supportOrdering: true
    defaultMessageTimeToLive: 'P7D'
    maxSizeInMegabytes: 5120
  }
}

resource queries 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' = {
  parent: namespace
  name: queryQueueName
  properties: { lockDuration: 'PT1M', maxDeliveryCount: 5, defaultMessageTimeToLive: 'PT1H' }
}
