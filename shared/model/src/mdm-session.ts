import { z } from "zod";
import { Instant } from "./names.ts";

/** The ways for a device to prove that it knows its OMA-DM secret. */
export const PasswordProof = z.enum(["basic", "digest", "hmac"]);
export type PasswordProof = z.infer<typeof PasswordProof>;

/** A command that the device was sent, and what it has answered so far. */
export const SentCommand = z.object({
  cmdId: z.string(),
  verb: z.enum(["Add", "Replace", "Delete", "Get", "Exec", "Atomic", "Sequence"]),
  uri: z.string().optional(),
  get commands() {
    return z.array(SentCommand).optional();
  },
  status: z.number().optional(),
  hresult: z.number().optional(),
  results: z.array(z.object({ uri: z.string(), format: z.string().optional(), data: z.string() })).optional(),
});
export type SentCommand = z.infer<typeof SentCommand>;

export const SentTask = z.object({ taskId: z.string(), commands: z.array(SentCommand) });
export type SentTask = z.infer<typeof SentTask>;

/** The chunks of an item that the device has not finished sending. */
export const LargeObject = z.object({
  /** What its next chunk must match. */
  key: z.string(),
  /** The Get that it answers. Without one it belongs to an alert. */
  cmdRef: z.string().optional(),
  source: z.string().optional(),
  format: z.string().optional(),
  type: z.string().optional(),
  size: z.number(),
  data: z.string(),
  /** It was refused with this status, which any further chunks get too. */
  refused: z.number().optional(),
});
export type LargeObject = z.infer<typeof LargeObject>;

export const OmaDmSession = z.object({
  id: z.string(),
  /** Of the last message. Its reply has the same MsgID. */
  msgId: z.number(),
  at: Instant,
  /** Without those that brought a piece of a file. */
  messages: z.number(),
  ended: z.boolean(),
  /** Lets a repeat of the last message get the same reply, which is deflated, encrypted and in base64. */
  last: z
    .object({
      digest: z.string(),
      password: PasswordProof.optional(),
      reply: z.string(),
      mac: z.string().optional(),
    })
    .optional(),
  /** Signing was not required at some point of this session. */
  unsigned: z.boolean().optional(),
  /** The password that was answered with 212. */
  authenticated: PasswordProof.optional(),
  /** What package 1 has said, while it is unfinished. */
  greeting: z
    .object({ devInfo: z.record(z.string(), z.string()), loginStatus: z.string().optional() })
    .optional(),
  /** The tasks that wait for answers. They all left in one message. */
  sent: z.object({ msgId: z.number(), tasks: z.array(SentTask) }).optional(),
  /** Tasks that are not sent again in this session. */
  skipped: z.array(z.string()),
  largeObject: LargeObject.optional(),
  /** How the device wants Muster to prove itself in each message. */
  serverProof: z.enum(["digest", "hmac"]).optional(),
  challenges: z.number().optional(),
});
export type OmaDmSession = z.infer<typeof OmaDmSession>;

export const PushState = z.object({
  /** A digest of the work that the last `count` pushes were for. */
  work: z.string(),
  count: z.number(),
  at: Instant,
  /** From WNS's Retry-After. */
  notBefore: Instant.optional(),
});
export type PushState = z.infer<typeof PushState>;

/** The device's first poll stage, while Muster has shortened it. */
export const QuickPoll = z.object({
  /** What the device had. From when this is known until it is written back, the device may hold other values. */
  original: z.object({ minutes: z.int(), times: z.int() }).optional(),
  /** The interval that the device has confirmed. */
  minutes: z.int().optional(),
  /** The check-in in which the device last refused a step, and how often it has refused to go back. */
  refusedIn: z.string().optional(),
  refusals: z.int().optional(),
});
export type QuickPoll = z.infer<typeof QuickPoll>;

/** The blob in an inbox that holds what one message brought of a file. */
export const partName = (offset: number): string => `part-${offset}`;

export const OmaDmState = z.object({
  session: OmaDmSession.optional(),
  /** For the next digest of the device and of Muster, in base64. At first they are the provisioned ones. */
  nonce: z.string().optional(),
  serverNonce: z.string().optional(),
  /** Nonces of challenges that were answered, for as long as they would otherwise be good. */
  spent: z.array(z.object({ nonce: z.string(), until: Instant })).optional(),
  push: PushState.optional(),
  quickPoll: QuickPoll.optional(),
});
export type OmaDmState = z.infer<typeof OmaDmState>;
