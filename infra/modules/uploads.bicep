// A device's credential can write anywhere in this account, so it holds nothing but logs on their way in.
import { Names, uploadsKeySecret } from '../names.bicep'
import { Size } from '../sizes.bicep'

param names Names
param location string
param size Size

resource account 'Microsoft.Storage/storageAccounts@2023-05-01' = {
  name: names.uploadsAccount
  location: location
  kind: 'StorageV2'
  sku: { name: size.zoneRedundant ? 'Standard_ZRS' : 'Standard_LRS' }
  properties: {
    allowBlobPublicAccess: false
    // The DM client creates its container. Only an account SAS allows that, and only a key signs one.
    allowSharedKeyAccess: true
    defaultToOAuthAuthentication: true
    minimumTlsVersion: 'TLS1_2'
    supportsHttpsTrafficOnly: true
  }
}

// The sweep removes inboxes. This removes what a device wrote elsewhere, later than any job could need it.
resource lifecycle 'Microsoft.Storage/storageAccounts/managementPolicies@2023-05-01' = {
  parent: account
  name: 'default'
  properties: {
    policy: {
      rules: [
        {
          name: 'strays'
          type: 'Lifecycle'
          enabled: true
          definition: {
            filters: { blobTypes: ['blockBlob', 'appendBlob'] }
            actions: {
              baseBlob: { delete: { daysAfterModificationGreaterThan: 14 } }
              snapshot: { delete: { daysAfterCreationGreaterThan: 1 } }
            }
          }
        }
      ]
    }
  }
}

resource key 'Microsoft.KeyVault/vaults/secrets@2023-07-01' = {
  name: '${names.vault}/${uploadsKeySecret}'
  properties: { value: account.listKeys().keys[0].value }
}
