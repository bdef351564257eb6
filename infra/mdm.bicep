// How the enrollment service and the gateway are deployed, and what each app is told of them.
import { App, Names, blobService } from 'names.bicep'

@export()
@sealed()
type Domain = {
  @description('A host name of your own, or empty for the one that Azure gives. Devices keep it for good.')
  name: string

  @description('Container Apps only: the resource id of its certificate in the environment, once there is one.')
  certificateId: string?
}

@export()
type MdmHost = 'functions' | 'containerApps' | 'none'

@export()
@sealed()
@description('No secret belongs here: the apps read `oidc-client-secret` and `wns-secret` from the MDM vault.')
type MdmSettings = {
  MUSTER_ORGANIZATION: string?
  MUSTER_TERMS: string?
  MUSTER_ENROLL_USER_TAGS: string?
  MUSTER_OIDC_ISSUER: string?
  MUSTER_OIDC_CLIENT_ID: string?
  MUSTER_OIDC_ALLOWED_DOMAINS: string?
  MUSTER_OIDC_ALLOWED_GROUPS: string?
  MUSTER_ENROLL_ENTRA_TENANT_ID: string?
  MUSTER_ENROLL_ENTRA_AUDIENCE: string?
  MUSTER_MDM_AUTH: string?
  MUSTER_WNS_SID: string?
  MUSTER_RECHECK_MINUTES: string?
}

@export()
@sealed()
type MdmUrls = { enrollment: string, gateway: string }

func isFor(app App, name string) bool =>
  name == 'MUSTER_MDM_AUTH' || (contains(['MUSTER_WNS_SID', 'MUSTER_RECHECK_MINUTES'], name) ? app != 'enrollment' : app == 'enrollment')

// The gateway reads packages and signs links to them, and stores the blocks of logs.
func storageOf(names Names) { *: string } => {
  MUSTER_PACKAGES__blobServiceUri: blobService(names.packagesAccount)
  MUSTER_UPLOADS__blobServiceUri: blobService(names.uploadsAccount)
}

@export()
func mdmSettingsOf(app App, names Names, urls MdmUrls, settings MdmSettings) { *: string } =>
  app == 'api'
    ? { MUSTER_MDM_URL: urls.enrollment }
    : {
        MUSTER_MDM_URL: urls.enrollment
        MUSTER_MDM_GATEWAY_URL: urls.gateway
        MUSTER_MDM_KEY_VAULT_URL: 'https://${names.mdmVault}${environment().suffixes.keyvaultDns}'
        ...(app == 'gateway' ? storageOf(names) : {})
        ...toObject(
          filter(items(settings), item => !empty(item.?value) && isFor(app, item.key)),
          item => item.key,
          item => item.?value ?? ''
        )
      }
