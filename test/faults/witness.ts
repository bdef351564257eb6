import { devices, manifests, revisions } from "@muster/fleet";
import { at, type Json, type Notice, type Profile } from "@muster/model";
import { familyOf } from "../support/packages.ts";
import type { Backend } from "./backend.ts";
import type { Device } from "./devices.ts";
import { numberIn, type Part, PRODUCTS, type Product, releasesIn } from "./releases.ts";
import type { Trace } from "./trace.ts";
import type { Violation } from "./world.ts";

/** Watches a seed as it runs, for what the end state cannot show. */
export class Witness {
  readonly violations: Violation[] = [];
  /** Each event that a document has held, by id. */
  readonly notices = new Map<string, Notice>();
  /** The jobs of the commands that the API acknowledged, and every job that a record has held. */
  readonly jobs = new Set<string>();
  /** By device: how many reboots were asked for, acknowledged or not. */
  readonly reboots = new Map<string, number>();
  /** The devices that an operator has tried to delete. */
  readonly doomed = new Set<string>();
  /** By name: each revision that has been in force, oldest first. A rollback adds one. */
  readonly history = new Map<string, Profile[]>();
  /** By device and part: the earliest revision that fits all that it has been seen with. */
  readonly #reached = new Map<string, number>();

  constructor(
    { store }: Backend,
    readonly trace: Trace,
  ) {
    const stored = new Map<string, Profile>();
    const inForce = new Map<string, number>();

    store.watch(revisions, (profile, hash) => stored.set(hash, profile));
    store.watch(manifests, ({ profiles, notices = [] }) => {
      this.#keep(notices);
      for (const { name, hash, revision } of profiles) {
        const profile = stored.get(hash);
        if (!profile || inForce.get(name) === revision) continue;
        inForce.set(name, revision);
        this.history.set(name, [...(this.history.get(name) ?? []), profile]);
      }
    });
    store.watch(devices, ({ events, jobs }) => {
      this.#keep(events?.waiting ?? []);
      for (const { job } of jobs) this.jobs.add(job.id);
    });
  }

  /** The API has acknowledged an apply. */
  applied(profile: Profile): void {
    const release = JSON.stringify(releasesIn(profile));
    if (this.history.get(profile.name)?.some((revision) => JSON.stringify(releasesIn(revision)) === release))
      return;
    this.violations.push({
      invariant: "converges",
      detail: `${release} of ${profile.name} was never in force`,
    });
  }

  /** Notes what a device has now. */
  look(device: Device): void {
    for (const product of PRODUCTS) {
      for (const part of device.parts) this.#saw(device.id, product, part, device.holds(product, part));
    }
  }

  /** Notes what a twin asks of its device, which may be replaced before the device acts on it. */
  read(id: string, event: Json): void {
    const windows = at(at(at(event, "properties"), "desired"), "windows");
    for (const product of PRODUCTS) {
      const version = at(at(at(windows, "apps"), familyOf(product.app).replaceAll(".", "_")), "version");
      if (typeof version === "string") this.#saw(`the twin of ${id}`, product, "app", numberIn(version));
    }
  }

  /** What a device had says nothing of the next one with its id. */
  forget(id: string): void {
    for (const key of this.#reached.keys()) if (key.split(" ").includes(id)) this.#reached.delete(key);
  }

  #saw(who: string, { profile }: Product, part: Part, release: number | undefined): void {
    if (!release) return;

    const key = `${who} ${profile} ${part}`;
    const releases = (this.history.get(profile) ?? []).map((revision) => releasesIn(revision)[part]);
    const before = this.#reached.get(key) ?? 0;
    const reached = releases.indexOf(release, before);
    this.#reached.set(key, reached === -1 ? releases.indexOf(release) : reached);
    if (reached !== -1) return;

    const detail = `${who} got release ${release} of the ${part} of ${profile} after ${releases[before]}; in force were ${releases.join(", ")}`;
    this.trace.note(detail);
    this.violations.push({ invariant: "order", detail });
  }

  #keep(notices: Notice[]): void {
    for (const notice of notices) this.notices.set(notice.id, notice);
  }
}
