import { Names, webhookKeySecret } from '../names.bicep'

param names Names

@secure()
param newKey string = '${newGuid()}${newGuid()}'

// Every webhook's secret is derived from this, so a later deployment must leave it alone.
@onlyIfNotExists()
resource key 'Microsoft.KeyVault/vaults/secrets@2023-07-01' = {
  name: '${names.vault}/${webhookKeySecret}'
  properties: { value: newKey }
}
