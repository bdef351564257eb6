// The file that azd reads. Give each value with `azd env set NAME VALUE`.
using 'main.bicep'

import { small, large } from 'sizes.bicep'

var sizes = { small: small, large: large }
var principalIds = map(split(readEnvironmentVariable('MUSTER_SERVE_PRINCIPALS', ''), ','), id => trim(id))
var pairs = filter(split(readEnvironmentVariable('MUSTER_INTEGRATIONS', ''), ','), pair => !empty(trim(pair)))

param size = sizes[toLower(trim(readEnvironmentVariable('MUSTER_SIZE', 'small')))]
param apiClientId = trim(readEnvironmentVariable('MUSTER_ENTRA_AUDIENCE'))
param tenantId = trim(readEnvironmentVariable('MUSTER_ENTRA_TENANT_ID', ''))
param existingHubId = trim(readEnvironmentVariable('MUSTER_EXISTING_HUB_ID', ''))
param alertEmail = trim(readEnvironmentVariable('MUSTER_ALERT_EMAIL', ''))
param servePrincipalIds = filter(principalIds, id => !empty(id))
param integrations = map(pairs, pair => {
  name: toLower(trim(first(split(pair, '='))))
  principalId: contains(pair, '=')
    ? trim(last(split(pair, '=')))
    : fail('Write MUSTER_INTEGRATIONS as name=object id, with commas between.')
})
param logRetentionDays = int(trim(readEnvironmentVariable('MUSTER_LOG_RETENTION_DAYS', '30')))

// azure.yaml deploys code to the two function apps on the same condition, which azd spells in these ways.
var functions = readEnvironmentVariable('MUSTER_MDM_FUNCTIONS', '')
var onFunctions = contains(['', '1', 'true', 'TRUE', 'True', 'yes'], functions)
var image = trim(readEnvironmentVariable('MUSTER_MDM_IMAGE', ''))

param mdmHost = onFunctions ? 'functions' : empty(image) ? 'none' : 'containerApps'
param mdmImage = image
param mdmDomains = {
  enrollment: {
    name: trim(readEnvironmentVariable('MUSTER_ENROLLMENT_DOMAIN', ''))
    certificateId: trim(readEnvironmentVariable('MUSTER_ENROLLMENT_CERTIFICATE_ID', ''))
  }
  gateway: {
    name: trim(readEnvironmentVariable('MUSTER_GATEWAY_DOMAIN', ''))
    certificateId: trim(readEnvironmentVariable('MUSTER_GATEWAY_CERTIFICATE_ID', ''))
  }
}
param mdmSettings = {
  MUSTER_ORGANIZATION: readEnvironmentVariable('MUSTER_ORGANIZATION', '')
  MUSTER_TERMS: readEnvironmentVariable('MUSTER_TERMS', '')
  MUSTER_ENROLL_USER_TAGS: readEnvironmentVariable('MUSTER_ENROLL_USER_TAGS', '')
  MUSTER_OIDC_ISSUER: readEnvironmentVariable('MUSTER_OIDC_ISSUER', '')
  MUSTER_OIDC_CLIENT_ID: readEnvironmentVariable('MUSTER_OIDC_CLIENT_ID', '')
  MUSTER_OIDC_ALLOWED_DOMAINS: readEnvironmentVariable('MUSTER_OIDC_ALLOWED_DOMAINS', '')
  MUSTER_OIDC_ALLOWED_GROUPS: readEnvironmentVariable('MUSTER_OIDC_ALLOWED_GROUPS', '')
  MUSTER_ENROLL_ENTRA_TENANT_ID: readEnvironmentVariable('MUSTER_ENROLL_ENTRA_TENANT_ID', '')
  MUSTER_ENROLL_ENTRA_AUDIENCE: readEnvironmentVariable('MUSTER_ENROLL_ENTRA_AUDIENCE', '')
  MUSTER_MDM_AUTH: readEnvironmentVariable('MUSTER_MDM_AUTH', '')
  MUSTER_WNS_SID: readEnvironmentVariable('MUSTER_WNS_SID', '')
  MUSTER_RECHECK_MINUTES: readEnvironmentVariable('MUSTER_RECHECK_MINUTES', '')
}
