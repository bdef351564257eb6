import {
  App
  Names
  blobService
  consumerGroupName
  databaseName
  deploymentContainer
  eventHubName
} from '../names.bicep'
import { Size } from '../sizes.bicep'

param app App
param names Names
param location string
param size Size
param identity { id: string, clientId: string }
param entra { tenantId: string, audience: string }
param logRetentionDays int
param replyQueues string
param mdmSettings { *: string }

resource hub 'Microsoft.Devices/IotHubs@2023-06-30' existing = {
  scope: resourceGroup(names.hubGroup)
  name: names.hub
}

resource cosmos 'Microsoft.DocumentDB/databaseAccounts@2024-11-15' existing = {
  name: names.cosmos
}

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: names.insights
}

var vaultUrl = 'https://${names.vault}${environment().suffixes.keyvaultDns}'

var everyApp = {
  MUSTER_APP: app
  AZURE_CLIENT_ID: identity.clientId
  AzureWebJobsDisableHomepage: 'true'
  AzureWebJobsStorage__accountName: names.hostAccounts[app]
  AzureWebJobsStorage__credential: 'managedidentity'
  AzureWebJobsStorage__clientId: identity.clientId
  APPLICATIONINSIGHTS_CONNECTION_STRING: insights.properties.ConnectionString
  APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'Authorization=AAD;ClientId=${identity.clientId}'
  MUSTER_COSMOS__accountEndpoint: cosmos.properties.documentEndpoint
  MUSTER_COSMOS_DATABASE: databaseName
  MUSTER_SERVICE_BUS__fullyQualifiedNamespace: '${names.serviceBus}.servicebus.windows.net'
}

var hubAndPackages = {
  MUSTER_IOT_HUB__hostName: hub.properties.hostName
  MUSTER_IOT_HUB_TIER: hub.sku.name
  MUSTER_IOT_HUB_UNITS: string(hub.sku.capacity)
  MUSTER_PACKAGES__blobServiceUri: blobService(names.packagesAccount)
}

var ownSettings = {
  api: {
    ...hubAndPackages
    MUSTER_KEY_VAULT_URL: vaultUrl
    MUSTER_ENTRA_TENANT_ID: entra.tenantId
    MUSTER_ENTRA_AUDIENCE: entra.audience
  }
  workers: {
    ...hubAndPackages
    MUSTER_SERVICE_BUS__credential: 'managedidentity'
    MUSTER_SERVICE_BUS__clientId: identity.clientId
    MUSTER_EVENT_HUBS__fullyQualifiedNamespace: '${names.eventHubs}.servicebus.windows.net'
    MUSTER_EVENT_HUBS__credential: 'managedidentity'
    MUSTER_EVENT_HUBS__clientId: identity.clientId
    MUSTER_EVENT_HUB_NAME: eventHubName
    MUSTER_EVENT_HUB_CONSUMER_GROUP: consumerGroupName
    MUSTER_UPLOADS__blobServiceUri: blobService(names.uploadsAccount)
    MUSTER_UPLOADS_KEY_VAULT_URL: vaultUrl
    MUSTER_WEBHOOK_KEY_VAULT_URL: vaultUrl
    MUSTER_REPLY_QUEUES: replyQueues
    MUSTER_LOG_RETENTION: '${logRetentionDays}d'
  }
  enrollment: {}
  // Only a front end that requires a certificate is sure to replace the caller's own header.
  gateway: { MUSTER_MDM_CERT_HEADER: 'X-ARR-ClientCert' }
}

resource plan 'Microsoft.Web/serverfarms@2024-04-01' = {
  name: names.apps[app]
  location: location
  kind: 'functionapp'
  sku: { name: 'FC1', tier: 'FlexConsumption' }
  properties: { reserved: true }
}

resource site 'Microsoft.Web/sites@2024-04-01' = {
  name: names.apps[app]
  location: location
  kind: 'functionapp,linux'
  tags: { 'azd-service-name': app }
  identity: { type: 'UserAssigned', userAssignedIdentities: { '${identity.id}': {} } }
  properties: {
    serverFarmId: plan.id
    httpsOnly: true
    // No path is excluded: that would need TLS renegotiation, which refuses a body over 100 KB.
    clientCertEnabled: app == 'gateway'
    clientCertMode: 'Required'
    siteConfig: { minTlsVersion: '1.2' }
    functionAppConfig: {
      runtime: { name: 'node', version: '22' }
      deployment: {
        storage: {
          type: 'blobContainer'
          value: '${blobService(names.hostAccounts[app])}/${deploymentContainer}'
          authentication: { type: 'UserAssignedIdentity', userAssignedIdentityResourceId: identity.id }
        }
      }
      scaleAndConcurrency: {
        instanceMemoryMB: 2048
        maximumInstanceCount: size.instances[app]
        alwaysReady: app == 'api' && size.readyApiInstances > 0
          ? [{ name: 'http', instanceCount: size.readyApiInstances }]
          : []
      }
    }
  }

  resource settings 'config' = {
    name: 'appsettings'
    properties: { ...everyApp, ...ownSettings[app], ...mdmSettings }
  }

  resource passwordDeployment 'basicPublishingCredentialsPolicies' = {
    name: 'scm'
    properties: { allow: false }
    // A site takes one change at a time.
    dependsOn: [settings]
  }
}

output url string = 'https://${site.properties.defaultHostName}'
