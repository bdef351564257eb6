// Devices can read the packages. Their credentials name that container, and so never reach the logs.
import { Names, logsContainer, packagesContainer } from '../names.bicep'
import { Size } from '../sizes.bicep'

param names Names
param location string
param size Size

resource account 'Microsoft.Storage/storageAccounts@2023-05-01' = {
  name: names.packagesAccount
  location: location
  kind: 'StorageV2'
  sku: { name: size.zoneRedundant ? 'Standard_ZRS' : 'Standard_LRS' }
  properties: {
    allowBlobPublicAccess: false
    allowSharedKeyAccess: false
    defaultToOAuthAuthentication: true
    minimumTlsVersion: 'TLS1_2'
    supportsHttpsTrafficOnly: true
  }
}

resource blobs 'Microsoft.Storage/storageAccounts/blobServices@2023-05-01' = {
  parent: account
  name: 'default'
  properties: {
    deleteRetentionPolicy: { enabled: true, days: 30 }
    containerDeleteRetentionPolicy: { enabled: true, days: 30 }
  }

  resource container 'containers' = {
    name: packagesContainer
    properties: { publicAccess: 'None' }
  }

  resource logs 'containers' = {
    name: logsContainer
    properties: { publicAccess: 'None' }
  }
}
