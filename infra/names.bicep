@export()
type App = 'api' | 'workers' | 'enrollment' | 'gateway'

@export()
@sealed()
type Names = {
  hub: string
  hubGroup: string
  eventHubs: string
  serviceBus: string
  cosmos: string
  packagesAccount: string
  uploadsAccount: string
  hostAccounts: { api: string, workers: string, enrollment: string, gateway: string }
  apps: { api: string, workers: string, enrollment: string, gateway: string }
  containerEnvironment: string
  vault: string
  mdmVault: string
  workspace: string
  insights: string
}

@export()
var queueNames = ['refresh', 'plan', 'apps', 'commands', 'logs', 'logfiles', 'policy', 'mdm', 'results', 'fanout', 'dryrun', 'rollouts', 'outlets']

@export()
var topicName = 'events'

@export()
var queryQueueName = 'queries'

@export()
@sealed()
type Integration = {
  @description('Lower-case letters, digits and dashes.')
  @maxLength(50)
  name: string

  principalId: string
}

@export()
func replyQueueOf(integration Integration) string => 'replies-${integration.name}'

@export()
var databaseName = 'muster'

@export()
var containerNames = [
  'devices'
  'jobs'
  'manifests'
  'revisions'
  'fanouts'
  'gates'
  'history'
  'files'
  'contents'
  'dryruns'
  'candidates'
  'parked'
  'audits'
  'logs'
  'keys'
  'tokens'
  'apitokens'
  'auditlog'
  'reenrollments'
  'authorities'
  'attempts'
  'catalogs'
  'events'
  'cursors'
  'webhooks'
  'insights'
  'throttles'
  'bindings'
]

@export()
var eventHubName = 'hub-events'

@export()
var consumerGroupName = 'muster'

@export()
var packagesContainer = 'packages'

@export()
var logsContainer = 'logs'

@export()
var uploadsKeySecret = 'uploads-key'

@export()
var webhookKeySecret = 'webhook-key'

@export()
var checkpointsContainer = 'checkpoints'

@export()
var deploymentContainer = 'deployment'

@export()
@description('The name of the routing endpoint on the hub, and the first part of the names of its routes.')
var hubEndpointName = 'muster'

@export()
var routeSources = ['TwinChangeEvents', 'DeviceLifecycleEvents', 'DeviceConnectionStateEvents']

@export()
func blobService(account string) string => 'https://${account}.blob.${environment().suffixes.storage}'
