// Which roles each identity gets, by resource. shared/azure/src/roles.ts says which call needs each one.

@export()
var roles = {
  cosmosDataContributor: '00000000-0000-0000-0000-000000000002'
  serviceBusSender: '69a216fc-b8fb-44d8-bc22-1f3c2cd27a39'
  serviceBusReceiver: '4f6d3b9b-027b-4f4c-9142-0e5a2a2247e0'
  eventHubsSender: '2b629674-e913-4c01-ae53-ef4638d8f975'
  eventHubsReceiver: 'a638d3c7-ab3a-418d-83e6-5f17a39d4fde'
  hubDataContributor: '4fc6c259-987e-4a07-842e-c321cc9d413f'
  hubRegistryContributor: '4ea46cd5-c1b2-4a8e-910b-273211f9ce47'
  hubTwinContributor: '494bdba2-168f-4f31-a0a1-191d2f7c028c'
  blobOwner: 'b7e6dc6d-f1e8-4753-8033-0f276bb0955b'
  blobContributor: 'ba92f5b4-2d11-453d-a403-e96b0029c9fe'
  blobReader: '2a2b9908-6ea1-4ae2-8e65-a410df84e7d1'
  blobDelegator: 'db58b8e5-c6ad-4a2a-8342-4190687cbf4a'
  tableContributor: '0a9a7e1f-b9d0-4cc4-a60d-0319b160aaa3'
  vaultUser: '4633458b-17de-408a-b874-0445c86b69e6'
  vaultOfficer: 'b86a8fe4-44ce-4948-aee5-eccb2c155cd7'
  metricsPublisher: '3913510d-42f4-4e42-8a64-420c390055eb'
  reader: 'acdd72a7-3385-48ef-bd42-f606fba81ae7'
}

@export()
@sealed()
type Grants = {
  database: string[]
  queues: string[]
  serviceBus: string[]?
  topic: string[]?
  queries: string[]?
  webhookKey: string[]?
  eventHub: string[]?
  hub: string[]
  packages: string[]?
  packagesAccount: string[]?
  logs: string[]?
  uploadsAccount: string[]?
  uploadsKey: string[]?
  checkpoints: string[]?
  vault: string[]?
  mdmVault: string[]?
  insights: string[]
}

var everyHost = {
  database: [roles.cosmosDataContributor]
  queues: [roles.serviceBusSender, roles.serviceBusReceiver]
  packagesAccount: [roles.blobDelegator]
  logs: [roles.blobContributor]
  insights: [roles.metricsPublisher]
}

var servesOthers = { topic: [roles.serviceBusSender], queries: [roles.serviceBusReceiver] }

var everyMdmApp = {
  database: [roles.cosmosDataContributor]
  queues: [roles.serviceBusSender]
  hub: []
  insights: [roles.metricsPublisher]
}

@export()
var grants { api: Grants, workers: Grants, enrollment: Grants, gateway: Grants, serve: Grants } = {
  api: {
    ...everyHost
    hub: [roles.hubRegistryContributor, roles.hubTwinContributor]
    packages: [roles.blobContributor]
    vault: [roles.vaultUser]
  }
  workers: {
    ...everyHost
    ...servesOthers
    webhookKey: [roles.vaultUser]
    serviceBus: [roles.reader]
    eventHub: [roles.eventHubsReceiver]
    hub: [roles.hubDataContributor]
    packages: [roles.blobReader]
    uploadsAccount: [roles.blobContributor]
    uploadsKey: [roles.vaultUser]
    mdmVault: [roles.vaultUser]
  }
  enrollment: { ...everyMdmApp, mdmVault: [roles.vaultOfficer] }
  gateway: {
    ...everyMdmApp
    packages: [roles.blobReader]
    packagesAccount: [roles.blobDelegator]
    uploadsAccount: [roles.blobContributor]
    mdmVault: [roles.vaultUser]
  }
  serve: {
    ...everyHost
    ...servesOthers
    eventHub: [roles.eventHubsReceiver]
    hub: [roles.hubDataContributor]
    packages: [roles.blobContributor]
    uploadsAccount: [roles.blobContributor]
    checkpoints: [roles.blobContributor]
    vault: [roles.vaultUser]
    mdmVault: [roles.vaultOfficer]
  }
}
