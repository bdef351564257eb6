const KIB = 1024;
const MINUTE = 60_000;

/** What a session keeps must fit in the device's record, beside everything else. */
export const Limits = {
  bodyBytes: 4096 * KIB,
  deviceCommands: 5000,
  /** Of a large object, and of the answers that wait for the rest of their task. */
  heldBytes: 512 * KIB,
  /** A task is never split, so one that is larger than these two travels alone. */
  messageCommands: 500,
  messageBytes: 256 * KIB,
  taskBytes: 768 * KIB,
  /** What a domain may ask for in one message. Half a body, which leaves room for the others' answers. */
  answerBytes: 2048 * KIB,
  /**
   * Later messages are still heard, up to `sessionMessages`, but get no more commands. One that brings
   * a piece of a file counts for neither: the file's size limits those.
   */
  commandMessages: 100,
  sessionMessages: 1000,
  sessionIdleMs: 10 * MINUTE,
  /** For one certificate. Windows sends one at a time, and repeats it if the reply is late. */
  messagesInHand: 4,
  serverChallenges: 3,
  signingSkewMs: 15 * MINUTE,
  pushGapMs: MINUTE,
  pushesPerWork: 5,
} as const;
