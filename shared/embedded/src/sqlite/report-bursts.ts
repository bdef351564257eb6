import { at, isJsonObject } from "@muster/model";
import type { Change } from "../hub/events.ts";

/** The stream is busy when this many devices have reported within `BUSY_MS`. A quiet one is never delayed. */
export const BUSY_DEVICES = 10;
export const BUSY_MS = 2000;
/** A burst is over when its device has been silent for this long. */
export const QUIET_MS = 100;
export const LONGEST_HOLD_MS = 2000;
export const MAX_HELD_LENGTH = 8 * 1024 * 1024;

/** A stored run of events, and the length of its text. */
export interface ChangeRow {
  sequence: number;
  changes: Change[];
  length: number;
}

interface Burst {
  changes: Change[];
  length: number;
  firstRow: number;
  beganAt: number;
  heardAt: number;
}

/**
 * A device reports in a burst of patches, one to a commit. When many devices do, this holds each burst back
 * until it is over, so that ingest folds it with one write. Each device's events keep their order.
 */
export class ReportBursts {
  /** Oldest first. */
  readonly #held = new Map<string, Burst>();
  #length = 0;
  /** The last few devices that reported and when, oldest first. */
  readonly #reporters = new Map<string, number>();

  /** The first row that has an event still held. */
  get firstRow(): number | undefined {
    const [oldest] = this.#held.values();
    return oldest?.firstRow;
  }

  /** The device has an event on its way, so it is not silent, however long that takes to be read. */
  expect(deviceId: string): void {
    const burst = this.#held.get(deviceId);
    if (burst) burst.heardAt = Number.POSITIVE_INFINITY;
  }

  /** Takes the next rows, and gives the events that should go out now. */
  pass(rows: ChangeRow[], now: number): Change[] {
    const out: Change[] = [];

    for (const { sequence, changes, length } of rows) {
      for (const change of changes) {
        const [, deviceId] = change;
        if (isReport(change) && (this.#held.has(deviceId) || this.#isBusy(deviceId, now))) {
          this.#hold(change, sequence, Math.ceil(length / changes.length), now);
        } else {
          this.#release(deviceId, out);
          out.push(change);
        }
      }
    }

    for (const [deviceId, { beganAt, heardAt }] of this.#held) {
      const over = now - heardAt >= QUIET_MS || now - beganAt >= LONGEST_HOLD_MS;
      if (over || this.#length > MAX_HELD_LENGTH) this.#release(deviceId, out);
    }
    return out;
  }

  releaseAll(): Change[] {
    const out: Change[] = [];
    for (const deviceId of this.#held.keys()) this.#release(deviceId, out);
    return out;
  }

  /** Notes that the device reports. */
  #isBusy(deviceId: string, now: number): boolean {
    this.#reporters.delete(deviceId);
    this.#reporters.set(deviceId, now);
    for (const [id, at] of this.#reporters) {
      if (this.#reporters.size <= BUSY_DEVICES && now - at < BUSY_MS) break;
      this.#reporters.delete(id);
    }
    return this.#reporters.size === BUSY_DEVICES;
  }

  #hold(change: Change, row: number, length: number, now: number): void {
    const [, deviceId] = change;
    let burst = this.#held.get(deviceId);
    if (!burst) {
      burst = { changes: [], length: 0, firstRow: row, beganAt: now, heardAt: now };
      this.#held.set(deviceId, burst);
    }
    burst.changes.push(change);
    burst.heardAt = now;
    burst.length += length;
    this.#length += length;
  }

  #release(deviceId: string, out: Change[]): void {
    const burst = this.#held.get(deviceId);
    if (!burst) return;

    this.#held.delete(deviceId);
    this.#length -= burst.length;
    for (const change of burst.changes) out.push(change);
  }
}

function isReport([opType, , , body]: Change): boolean {
  return opType === "updateTwin" && isJsonObject(body) && at(body, "properties", "reported") !== undefined;
}
