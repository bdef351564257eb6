// Answers one message with one read of the device's record and one conditional write.
import {
  confirmReenrollment,
  devices,
  dmCredentials,
  type FleetPorts,
  isEnrolled,
  type KeyRing,
  type ProfileReader,
  policyDomains,
  type Update,
  upsertDevice,
} from "@muster/fleet";
import type { DeviceRecord } from "@muster/model";
import { type Ports, TooLargeError } from "@muster/ports";
import { encodeMessage, Status } from "@muster/syncml";
import { type Admitted, admit, type Call, claimedDevice } from "./admission.ts";
import { storeDeposits } from "./deposits.ts";
import { receiptsFor } from "./hearing.ts";
import { Refusal } from "./http.ts";
import { concludeView, viewFor } from "./linked.ts";
import type { WithMaterials } from "./materials.ts";
import { packReply, replyTo, unpackReply } from "./reply.ts";
import { serverProofOf } from "./server-proof.ts";
import { dropSession, takeTurn } from "./session.ts";
import { opensSession, withState } from "./state.ts";
import { circumstancesOf } from "./tasks.ts";

export interface Desk {
  ports: FleetPorts & Pick<Ports, "uploads">;
  ring: KeyRing;
  profiles: ProfileReader;
  withMaterials: WithMaterials;
  /** The server's URL. */
  address: () => string;
  pushes: boolean;
}

export interface Outgoing {
  body: Buffer;
  /** For the HMAC header. */
  mac?: string | undefined;
}

interface Decision extends Outgoing {
  update?: Update;
}

/** The reply leaves only once the state behind it is stored. Of two equal messages, the loser finds a repeat. */
export async function checkIn(desk: Desk, call: Call): Promise<Outgoing> {
  const { ports } = desk;
  const id = claimedDevice(call);
  if (id === undefined) return decide(desk, call, undefined);

  let stored = await ports.store.get(devices, id);
  for (const { fingerprint } of call.claim?.keys ?? [])
    stored &&= await confirmReenrollment(ports, stored, fingerprint);

  let outgoing: Outgoing | undefined;
  try {
    await upsertDevice(ports, id, stored, async (record) => {
      const decision = await decide(desk, call, record);
      outgoing = decision;
      return decision.update;
    });
  } catch (error) {
    if (!(error instanceof TooLargeError)) throw error;
    await abortSession(desk, call, id);
    throw new Refusal(413, "the answers are too large to store", { device: id });
  }

  if (!outgoing) throw new Error(`no reply was made for ${id}`);
  return outgoing;
}

async function abortSession({ ports, profiles, pushes }: Desk, call: Call, id: string): Promise<void> {
  await upsertDevice(ports, id, await ports.store.get(devices, id), async (stored) => {
    const record = viewFor(call, stored);
    if (!isEnrolled(record)) return undefined;

    const given = await circumstancesOf(record, { profiles, pushes }, ports.now());
    return concludeView(stored, dropSession(record, "aborted", given), { now: given.now, pushes });
  });
}

async function decide(desk: Desk, call: Call, record: DeviceRecord | undefined): Promise<Decision> {
  const now = desk.ports.now();
  const admission = await admit(call, viewFor(call, record), desk.ring, now);
  if (admission.kind === "admitted") return converse(desk, call, record, admission, now);
  if (admission.kind === "repeated")
    return {
      body: unpackReply(admission.last.reply, await desk.ring("oma-dm-key")),
      mac: admission.last.mac,
    };

  const { verdict } = admission;
  if (verdict.code === Status.InvalidCredentials)
    desk.ports.log.warn(
      { device: claimedDevice(call), proof: call.password?.proof },
      "refused an OMA-DM password",
    );

  const receipts = receiptsFor(call.message, verdict.code);
  const reply = replyTo(call.message.header, { address: desk.address(), verdict, receipts });
  return { body: encodeMessage(reply, call.encoding) };
}

async function converse(
  desk: Desk,
  call: Call,
  stored: DeviceRecord | undefined,
  admitted: Admitted,
  now: number,
): Promise<Decision> {
  const { record: before, verdict, password } = admitted;
  const { message } = call;

  const key = await desk.ring("oma-dm-key");
  const given = await circumstancesOf(before, desk, now);
  const take = (storesFiles: boolean) =>
    desk.withMaterials(
      before.id,
      () => policyDomains.needs(before, given.policies),
      (materials) => takeTurn(before, message, { ...given, materials }, key, storesFiles),
    );
  const first = await take(true);
  const turn = (await storeDeposits(desk.ports.uploads, first.deposits)) ? first : await take(false);
  for (const { taskId, reason } of turn.unsendable ?? [])
    desk.ports.log.error({ device: before.id, task: taskId, reason }, "a task cannot be sent");

  // HMAC is always mutual.
  const kind = password === "hmac" ? password : turn.session?.serverProof;
  const proof =
    kind &&
    serverProofOf(kind, (await dmCredentials(desk.ring, before.mdm.enrollment.id)).server, turn.record);
  const reply = replyTo(message.header, { ...turn, address: desk.address(), verdict, cred: proof?.cred });
  const body = encodeMessage(reply, call.encoding);
  const mac = proof?.mac?.(body);

  let { record } = turn;
  if (turn.session) {
    // Once a session is over, its package 1 starts another, unless a spent nonce shows it to be a repeat.
    const repeatable = !turn.session.ended || !opensSession(message) || verdict.chal !== undefined;
    const last = repeatable ? { digest: call.digest, password, reply: packReply(body, key), mac } : undefined;
    const authenticated = verdict.code === Status.Authenticated ? password : turn.session.authenticated;
    record = withState(record, { session: { ...turn.session, last, authenticated } });
  }

  // Even a message of no known session is written: only the write shows that the read was not stale.
  return { body, mac, update: concludeView(stored, record, { now, pushes: desk.pushes }) };
}
