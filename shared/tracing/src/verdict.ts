import { at, type CollectorSettings, isJsonObject, type JobError, type TwinMirror } from "@muster/model";
import { keywordsOf, NO_APPLY_WARNING, QUERY } from "./entry.ts";
import { answerTo, type ObservedCollector, observedIn } from "./report.ts";
import type { Entry } from "./tasks.ts";

const NULL_REFERENCE = 0x8000_4003 | 0;

export type Failure = JobError & {
  /** The same write would fail the same way. */
  permanent?: boolean;
};

export type Verdict =
  | { kind: "met" }
  /** No report says yet. */
  | { kind: "silent" }
  /** `section`: the client gave up on the section, perhaps for another collector's sake. */
  | { kind: "unmet"; source: "section" | "mismatch"; failure: Failure };

/** What the device has said of one collector since its entry was written. */
export function verdictOn(name: string, { key, proof, owned }: Entry, twin: TwinMirror): Verdict {
  if (proof.kind === "none") return { kind: "met" };

  const report = answerTo(key, twin);
  if (!report) return { kind: "silent" };
  if (report.failure) return { kind: "unmet", source: "section", failure: explained(report.failure, twin) };
  if (proof.kind === "answer") return { kind: "met" };

  const observed = observedIn(report, name);
  if (!observed)
    return report.closed ? mismatch("the device left the collector out of its report") : { kind: "silent" };

  const difference =
    proof.kind === "settings"
      ? differenceOf(proof.settings, observed, owned)
      : observed.started && "it started, not stopped";
  return difference ? mismatch(`the device reports ${difference}`) : { kind: "met" };
}

const mismatch = (errContext: string): Verdict => ({
  kind: "unmet",
  source: "mismatch",
  failure: { errContext },
});

// `traceLogFileMode` is not compared: the real client always reports "sequential".
function differenceOf(
  wanted: CollectorSettings,
  observed: ObservedCollector,
  owned: boolean,
): string | undefined {
  const differs = (field: string, is: string | number | undefined, want: string | number | undefined) =>
    is === undefined || String(is).toLowerCase() === String(want).toLowerCase()
      ? undefined
      : `${field} ${JSON.stringify(is)}, not ${JSON.stringify(want)}`;

  const ofProviders = wanted.providers.map(({ guid, enabled, traceLevel, keywords }) => {
    const found = observed.providers.find((provider) => provider.guid === guid);
    if (!enabled) return found?.enabled ? `provider ${guid} enabled` : undefined;
    if (!found || found.enabled === false) return `provider ${guid} ${found ? "disabled" : "missing"}`;
    return (
      differs(`provider ${guid} with traceLevel`, found.traceLevel, traceLevel) ??
      differs(`provider ${guid} with keywords`, found.keywords, keywordsOf(keywords))
    );
  });
  // Only in its own entry can Muster disable a provider that is left over.
  const stray = observed.providers.find(
    ({ guid, enabled }) => owned && enabled && !wanted.providers.some((provider) => provider.guid === guid),
  );

  if (observed.started !== wanted.started)
    return observed.started ? "it started, not stopped" : "it stopped, not started";
  return (
    differs("logFileSizeLimitMB", observed.logFileSizeLimitMB, wanted.logFileSizeLimitMB) ??
    differs("logFileFolder", observed.logFileFolder, wanted.logFileFolder || observed.name) ??
    differs("logFileName", observed.logFileName, wanted.logFileName || observed.logFileName) ??
    ofProviders.find((difference) => difference !== undefined) ??
    (stray && `provider ${stray.guid} enabled`)
  );
}

function explained(failure: JobError, { tracing }: TwinMirror): Failure {
  if (failure.errCode !== NULL_REFERENCE) return failure;

  const [culprit] =
    Object.entries(isJsonObject(tracing?.desired) ? tracing.desired : {}).find(
      ([key, entry]) => key !== QUERY && !isJsonObject(at(entry, "applyProperties")),
    ) ?? [];
  const hint = culprit ? `such as ${culprit}` : "even a deleted one, until it reconnects";
  return {
    ...failure,
    errContext: `${failure.errContext}; ${NO_APPLY_WARNING}, ${hint}`,
    permanent: culprit !== undefined,
  };
}
