import { type DeviceRecord, type Finding, type Item, type ItemState, isOpen, type Job } from "@muster/model";

type Words = Pick<Finding, "why" | "advice">;

const WORST_FIRST: ItemState[] = ["failed", "conflict", "waiting", "pending", "leftBehind", "notApplicable"];

export function sentence(text: string): string {
  // Only a plain word takes a capital: a reason may start with a name or a path.
  const capital = text.replace(/^[a-z](?=[a-z]*[ :,])/, (letter) => letter.toUpperCase());
  return /[.!?]$/.test(capital) ? capital : `${capital}.`;
}

const because = (lead: string, reason: string | undefined) => sentence(reason ? `${lead}: ${reason}` : lead);

const sourceOf = ({ profiles }: Item): string =>
  profiles.length === 0
    ? "the entry in the device's twin"
    : `the ${profiles.length === 1 ? "profile" : "profiles"} ${profiles.join(", ")}`;

/** When a twin device's failed attempt is made again. */
function retryTimeOf({ apps, collectors }: DeviceRecord, { want }: Item): number | undefined {
  const phase = [...apps.tracks, ...(collectors?.tracks ?? [])].find((track) => track.want === want)?.phase;
  return phase?.name === "backoff" ? phase.until : undefined;
}

function pending(record: DeviceRecord, item: Item, now: number): Words {
  const told = item.reason && item.reason !== "the device is offline" ? `${sentence(item.reason)} ` : "";
  if (record.mdm) return { why: `${told}It goes on at the device's next check-in.` };

  if (!record.twin.connection.connected) {
    return {
      why: `${told}The device is offline, and gets the change when it connects.`,
      advice: "Check its power and network. The change does not expire.",
    };
  }

  const retryAt = retryTimeOf(record, item);
  if (retryAt === undefined) return { why: `${told}The device has not yet reported this change.` };
  return {
    why: `${told}Muster tries again ${retryAt > now ? `at ${new Date(retryAt).toISOString()}` : "now"}.`,
  };
}

function waiting({ reason = "for the device" }: Item): Words {
  const why = sentence(reason.startsWith("for ") ? `it waits ${reason}` : reason);
  if (/\b(reboot|restarts?)\b/.test(reason)) return { why, advice: "Restart the device." };
  if (/\bsign(s|ed)? in\b/.test(reason)) return { why, advice: "Have the enrolled user sign in." };
  return { why };
}

function wordsFor(record: DeviceRecord, item: Item, now: number): Words {
  const { state, reason } = item;
  if (state === "pending") return pending(record, item, now);
  if (state === "waiting") return waiting(item);

  if (state === "failed") {
    return {
      why: sentence(reason ?? "it failed, and no reason was given"),
      advice: `Correct ${sourceOf(item)}, or remove the cause on the device and send it a sync command.`,
    };
  }
  if (state === "conflict") {
    return {
      why: because("Its sources disagree, so Muster sends nothing for it", reason),
      advice:
        item.profiles.length > 1
          ? `Make ${sourceOf(item)} agree, or give one a higher priority.`
          : "Change or remove one of the two.",
    };
  }
  return state === "leftBehind"
    ? { why: because("It is no longer wanted, and stays on the device", reason) }
    : { why: because("It does not apply to this device", reason) };
}

/** `failedJobs` are the device's latest, newest first. */
export function findingsOf(record: DeviceRecord, failedJobs: Job[], now: number): Finding[] {
  const jobs = record.jobs.toReversed();
  const open = jobs.filter(isOpen).map(({ job }) => job);
  const failed = [
    ...jobs.map(({ job }) => job).filter(({ status }) => status.state === "failed"),
    ...failedJobs,
  ];

  function jobOf({ kind, key, state }: Item): Job | undefined {
    const candidates = state === "failed" ? failed : state === "pending" || state === "waiting" ? open : [];
    // One job without a key carries all of a device's settings.
    return candidates.find((job) => job.kind === kind && (job.key ?? key) === key);
  }

  return WORST_FIRST.flatMap((state) => record.items.filter((item) => item.state === state)).map((item) => {
    const { want: _want, ...view } = item;
    return { ...view, ...wordsFor(record, item, now), jobId: jobOf(item)?.id };
  });
}
