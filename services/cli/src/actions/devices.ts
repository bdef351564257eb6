import { collect, type DeviceFilter } from "@muster/client";
import type { ClientOptions, ListOptions } from "../commands/define.ts";
import type { TagValue } from "../commands/values.ts";
import { connect } from "../connect.ts";
import { printList } from "../listing.ts";
import { note, printResult, UsageError } from "../output.ts";
import { tagFilters, tagPairs, tagPatch } from "../tags.ts";
import { safe } from "../terminal.ts";
import { devicesView, deviceView } from "../views/devices.ts";
import { exportDevices } from "./export-devices.ts";

type Tagged = { tag?: TagValue[] };

type ListFlags = ListOptions & Omit<DeviceFilter, "tag" | "q"> & Tagged & { search?: string; csv?: string };

export async function list(options: ListFlags): Promise<void> {
  const client = await connect(options);
  const { state, channel, profile, cause, failedIn, search, csv } = options;
  const filter = { state, channel, profile, cause, failedIn, q: search, tag: tagFilters(options.tag) };
  if (csv !== undefined) return exportDevices(client, filter, csv, options);

  const page = await collect((paging) => client.devices({ ...filter, ...paging }), options);
  printList(options, "devices", page, devicesView);
}

export async function add(id: string, options: ClientOptions & Tagged): Promise<void> {
  const tags = options.tag && tagPatch(options.tag);
  const client = await connect(options);
  const added = await client.addDevice({ id, tags });

  if (!options.json) note(`Added ${id}. Its connection string is a secret:`, "dim");
  printResult(options, added, () => [safe(added.connectionString)]);
}

export async function show(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const device = await client.device(id);
  printResult(options, device, (style) => deviceView(style, device));
}

export async function remove(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  await client.removeDevice(id);
  printResult(options, { id, removed: true }, () => [`Removed ${safe(id)}.`]);
}

export async function credentials(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const found = await client.credentials(id);
  printResult(options, found, () => [safe(found.connectionString)]);
}

export async function allowReenroll(id: string, options: ClientOptions): Promise<void> {
  const client = await connect(options);
  const approval = await client.allowReenrollment(id);
  printResult(options, approval, () => [
    safe(`${id} may enroll once more, until ${approval.reenrollUntil}.`),
  ]);
}

export async function tag(
  id: string,
  given: TagValue[],
  options: ClientOptions & { remove?: TagValue[] },
): Promise<void> {
  const changes = [...given, ...(options.remove ?? [])];
  if (changes.length === 0) throw new UsageError("give a key=value to set, or --remove KEY");

  const client = await connect(options);
  const before = await client.twin(id);
  const patch = tagPatch(changes, before.tags);
  const after = Object.keys(patch).length > 0 ? await client.patchTwin(id, { tags: patch }) : before;

  const { muster: _summary, ...tags } = after.tags;
  printResult(options, { id, tags }, () => tagPairs(tags).map(safe));
}
