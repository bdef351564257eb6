// All kinds of policy as one domain, so that no service has to know which kinds there are.
import { declaredDomain } from "@muster/declared";
import type { PolicyDomain, Step } from "@muster/dmclient";
import { appsDomain } from "@muster/mdm-apps";
import { tracingDomain } from "@muster/mdm-tracing";
import { type DeviceRecord, isLinkedView, type Profile } from "@muster/model";
import { type SettingsContext, settingsDomain } from "@muster/settings";
import { wdacDomain } from "@muster/wdac";

/** A device's profiles. Each domain resolves one such object once, so equal ones should be shared. */
export interface PolicyWishes {
  profiles: Profile[];
  context: SettingsContext | undefined;
}

type Joined = Required<Omit<PolicyDomain<PolicyWishes>, "resolve" | "linked">>;
type Member = Joined & { linked: boolean };

/** In the order in which their tasks are sent. The names are stored, as the start of task ids. */
const DOMAINS: Record<string, Member> = {
  settings: joined(settingsDomain),
  wdac: joined(wdacDomain),
  declared: joined(declaredDomain),
  apps: joined(appsDomain),
  tracing: joined(tracingDomain),
};

function joined<Wishes>(domain: PolicyDomain<Wishes, SettingsContext>): Member {
  const resolved = new WeakMap<PolicyWishes, Wishes>();
  const own = (all: PolicyWishes): Wishes => {
    const wishes = resolved.get(all) ?? domain.resolve(all.profiles, all.context);
    resolved.set(all, wishes);
    return wishes;
  };
  const ownStep = (step: Step<PolicyWishes>): Step<Wishes> => ({ ...step, wishes: own(step.wishes) });

  return {
    linked: domain.linked === true,
    needs: (record, all) => domain.needs(record, own(all)),
    begin: (record, all, now) => domain.begin?.(record, own(all), now) ?? record,
    plan: (record, all, now) => domain.plan(record, own(all), now),
    recheck: (record, now) => domain.recheck(record, now),
    prepare: (record, step) => domain.prepare?.(record, ownStep(step)) ?? record,
    ready: (record, step) => domain.ready(record, ownStep(step)),
    wantsCheckIn: (record, now) => domain.wantsCheckIn(record, now),
    wakeAt: (record) => domain.wakeAt?.(record),
    callBackAt: (record, now) => domain.callBackAt?.(record, now),
    awaits: (record) => domain.awaits?.(record) ?? [],
    sent: (record, id, step) => domain.sent(record, id, ownStep(step)),
    advance: (record, id, replies, step) => domain.advance(record, id, replies, ownStep(step)),
    hear: (record, alert, step) => domain.hear?.(record, alert, ownStep(step)) ?? record,
    preview: (record, { before, after }) =>
      domain.preview(record, { before: own(before), after: own(after) }),
  };
}

export const isPolicyTask = (taskId: string): boolean =>
  Object.keys(DOMAINS).some((name) => taskId.startsWith(`${name}:`));

function domainsOf(record: DeviceRecord): [name: string, domain: Joined][] {
  if (!record.mdm || record.mdm.enrollment.ended) return [];
  return Object.entries(DOMAINS).filter(([, { linked }]) => linked || !isLinkedView(record));
}

const throughAll = <R extends DeviceRecord>(record: R, change: (domain: Joined, record: R) => R): R =>
  domainsOf(record).reduce((each, [, domain]) => change(domain, each), record);

function earliest(record: DeviceRecord, timeOf: (domain: Joined) => number | undefined): number | undefined {
  const times = domainsOf(record).flatMap(([, domain]) => timeOf(domain) ?? []);
  return times.length > 0 ? Math.min(...times) : undefined;
}

function throughOwner<R extends DeviceRecord>(
  record: R,
  taskId: string,
  change: (domain: Joined, ownId: string) => R,
): R {
  const [name, domain] = domainsOf(record).find(([name]) => taskId.startsWith(`${name}:`)) ?? [];
  return name && domain ? change(domain, taskId.slice(name.length + 1)) : record;
}

/** It does nothing for a twin device or an unenrolled one. */
export const policyDomains: Joined = {
  needs(record, wishes) {
    const all = domainsOf(record).map(([, domain]) => domain.needs(record, wishes));
    return {
      contents: all.flatMap(({ contents }) => contents),
      secrets: all.flatMap(({ secrets }) => secrets),
    };
  },
  begin: (record, wishes, now) => throughAll(record, (domain, each) => domain.begin(each, wishes, now)),
  plan: (record, wishes, now) => throughAll(record, (domain, each) => domain.plan(each, wishes, now)),
  recheck: (record, now) => throughAll(record, (domain, each) => domain.recheck(each, now)),
  prepare: (record, step) => throughAll(record, (domain, each) => domain.prepare(each, step)),
  ready: (record, step) =>
    domainsOf(record).flatMap(([name, domain]) =>
      domain.ready(record, step).map((task) => ({ ...task, taskId: `${name}:${task.taskId}` })),
    ),
  wantsCheckIn: (record, now) => domainsOf(record).some(([, domain]) => domain.wantsCheckIn(record, now)),
  wakeAt: (record) => earliest(record, (domain) => domain.wakeAt(record)),
  callBackAt: (record, now) => earliest(record, (domain) => domain.callBackAt(record, now)),
  awaits: (record) => domainsOf(record).flatMap(([, domain]) => domain.awaits(record)),
  sent: (record, taskId, step) => throughOwner(record, taskId, (domain, id) => domain.sent(record, id, step)),
  advance: (record, taskId, replies, step) =>
    throughOwner(record, taskId, (domain, id) => domain.advance(record, id, replies, step)),
  hear: (record, alert, step) => throughAll(record, (domain, each) => domain.hear(each, alert, step)),
  preview: (record, wishes) => domainsOf(record).flatMap(([, domain]) => domain.preview(record, wishes)),
};
