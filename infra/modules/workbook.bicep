import { Names } from '../names.bicep'

param names Names
param location string

var workspaceId = resourceId('Microsoft.OperationalInsights/workspaces', names.workspace)

// Workbooks number their item types and aggregations.
var itemType = { text: 1, query: 3, parameters: 9, metric: 10 }
var aggregation = { sum: 1, maximum: 3, average: 4 }

var serviceBus = {
  type: 'microsoft.servicebus/namespaces'
  id: resourceId('Microsoft.ServiceBus/namespaces', names.serviceBus)
  splitBy: 'EntityName'
}
var eventHubs = {
  type: 'microsoft.eventhub/namespaces'
  id: resourceId('Microsoft.EventHub/namespaces', names.eventHubs)
  splitBy: null
}
var hub = {
  type: 'microsoft.devices/iothubs'
  id: resourceId(names.hubGroup, 'Microsoft.Devices/IotHubs', names.hub)
  splitBy: null
}

var charts = [
  { title: 'Waiting messages', source: serviceBus, metric: 'ActiveMessages', by: aggregation.average }
  { title: 'Dead letters', source: serviceBus, metric: 'DeadletteredMessages', by: aggregation.maximum }
  { title: 'Connected twin devices', source: hub, metric: 'connectedDeviceCount', by: aggregation.average }
  { title: 'Events that the hub dropped', source: hub, metric: 'd2c.telemetry.egress.dropped', by: aggregation.sum }
  { title: 'Hub events in', source: eventHubs, metric: 'IncomingMessages', by: aggregation.sum }
  { title: 'Hub events read', source: eventHubs, metric: 'OutgoingMessages', by: aggregation.sum }
]

// Muster's spans are the table's requests. ItemCount makes up for sampling.
var queries = [
  {
    title: 'Traced work, by app'
    visualization: 'timechart'
    steps: ['summarize Spans = sum(ItemCount) by AppRoleName, bin(TimeGenerated, {TimeRange:grain})']
  }
  {
    title: 'Failures and duration, by step'
    visualization: 'table'
    steps: [
      'summarize Spans = sum(ItemCount), Failed = sumif(ItemCount, Success == false), P95Ms = round(percentile(DurationMs, 95)) by Name'
      'order by Failed desc, Spans desc'
    ]
  }
  {
    title: 'API calls, by caller'
    visualization: 'table'
    steps: [
      'extend Caller = tostring(Properties["muster.caller"])'
      'where isnotempty(Caller)'
      'summarize Calls = sum(ItemCount), Latest = max(TimeGenerated) by Caller, Name'
      'order by Latest desc'
    ]
  }
]

var header = [
  {
    type: itemType.text
    name: 'title'
    content: { json: '## Muster\nThe health of the service. For devices and rollouts, run `muster dashboard`.' }
  }
  {
    type: itemType.parameters
    name: 'parameters'
    content: {
      version: 'KqlParameterItem/1.0'
      style: 'pills'
      parameters: [
        {
          id: guid('muster', 'TimeRange')
          version: 'KqlParameterItem/1.0'
          name: 'TimeRange'
          label: 'Time range'
          type: 4
          isRequired: true
          value: { durationMs: 86400000 }
          typeSettings: { selectableValues: map([1, 4, 24, 168, 720], hours => { durationMs: hours * 3600000 }) }
        }
      ]
    }
  }
]

var chartItems = map(charts, chart => {
  type: itemType.metric
  name: chart.title
  customWidth: '50'
  content: {
    version: 'MetricsItem/2.0'
    chartId: guid('muster', chart.title)
    title: chart.title
    size: 0
    chartType: 2
    metricScope: 0
    resourceType: chart.source.type
    resourceIds: [chart.source.id]
    timeContextFromParameter: 'TimeRange'
    timeContext: { durationMs: 86400000 }
    metrics: [
      {
        namespace: chart.source.type
        metric: '${chart.source.type}--${chart.metric}'
        aggregation: chart.by
        splitBy: chart.source.splitBy
      }
    ]
  }
})

var queryItems = map(queries, query => {
  type: itemType.query
  name: query.title
  content: {
    version: 'KqlItem/1.0'
    title: query.title
    query: join(concat(['AppRequests'], query.steps), '\n| ')
    size: 0
    queryType: 0
    resourceType: 'microsoft.operationalinsights/workspaces'
    timeContextFromParameter: 'TimeRange'
    visualization: query.visualization
  }
})

resource workbook 'Microsoft.Insights/workbooks@2023-06-01' = {
  name: guid(workspaceId, 'muster')
  location: location
  kind: 'shared'
  properties: {
    displayName: 'Muster'
    category: 'workbook'
    sourceId: workspaceId
    serializedData: string({
      version: 'Notebook/1.0'
      items: concat(header, chartItems, queryItems)
      fallbackResourceIds: [workspaceId]
    })
  }
}
