import { setImmediate as nextTurn } from "node:timers/promises";
import { causesOf, type FoundDevices, stateOf } from "@muster/fleet";
import type { DeviceRecord } from "@muster/model";

/** Without it, Excel reads the file in the system's code page. */
const BYTE_ORDER_MARK = "\uFEFF";
/** Excel spills a cell of more than 32,767 characters into new rows. */
const MAX_CELL_LENGTH = 32_000;

// Where the list separator is not a comma, a spreadsheet ignores our quotes, and starts a cell after any
// semicolon, tab or line break. So a formula is defused there as well.
const FORMULA_START = /(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g;

export function csvLine(cells: (string | undefined)[]): string {
  const quoted = cells.map((cell = "") => {
    const defused = cell.slice(0, MAX_CELL_LENGTH).replace(FORMULA_START, "$1'");
    return `"${defused.slice(0, MAX_CELL_LENGTH).replaceAll('"', '""')}"`;
  });
  return `${quoted.join(",")}\r\n`;
}

const COLUMNS: Record<string, (record: DeviceRecord) => string | undefined> = {
  id: ({ id }) => id,
  channel: ({ channel }) => channel,
  state: stateOf,
  connected: ({ mdm, twin }) => (mdm ? undefined : String(twin.connection.connected)),
  lastCheckIn: ({ mdm }) => mdm?.facts.lastCheckIn,
  name: ({ mdm }) => mdm?.facts.name,
  build: ({ mdm }) => mdm?.facts.build,
  edition: ({ mdm }) => mdm?.facts.edition,
  manufacturer: ({ mdm }) => mdm?.facts.manufacturer,
  model: ({ mdm }) => mdm?.facts.model,
  profiles: ({ plan }) => plan.profiles.map(({ name }) => name).join(", "),
  tags: ({ twin }) => JSON.stringify(twin.tags),
  failures: (record) =>
    causesOf(record)
      .map(({ kind, key, reason }) => `${kind} ${key}: ${reason}`)
      .join(" | "),
};

/** Holds one page at a time, and reads the next only when the caller has taken this one. */
export async function* devicesCsv(
  first: FoundDevices,
  pageAfter: (after: string) => Promise<FoundDevices>,
): AsyncGenerator<string> {
  yield BYTE_ORDER_MARK + csvLine(Object.keys(COLUMNS));

  const cells = Object.values(COLUMNS);
  for (let page = first; ; page = await pageAfter(page.after)) {
    const lines = page.records.map((record) => csvLine(cells.map((cellOf) => cellOf(record))));
    if (lines.length > 0) yield lines.join("");
    if (page.after === undefined) return;

    // The embedded store answers at once, so a long export would otherwise hold up every device.
    await nextTurn();
  }
}
