import { ServiceBusClient } from "@azure/service-bus";

/** SERVICE_BUS is a namespace's host name, such as example.servicebus.windows.net, or a connection string. */
export async function connect() {
  const address = process.env.SERVICE_BUS;
  if (!address) throw new Error("set SERVICE_BUS to the namespace's host name");
  if (address.includes("Endpoint=")) return new ServiceBusClient(address);

  const { DefaultAzureCredential } = await import("@azure/identity");
  return new ServiceBusClient(address, new DefaultAzureCredential());
}
