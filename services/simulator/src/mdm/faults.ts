export interface MdmFaults {
  /**
   * Once, the connection breaks at a session's Nth message. With `delivered` (the default) the server
   * gets that message and its reply is lost; without, the message never arrives.
   */
  breakAfter?: number | { messages: number; delivered?: boolean };
  /** As `breakAfter`, at the message that carries the Nth block of a trace read from now on. */
  breakAfterBlocks?: number | { blocks: number; delivered?: boolean };
  /** Each message is sent twice, as if the first reply were lost. */
  repeatMessages?: boolean;
  /** Request-pending alerts before each answer, if EnableOmaDmKeepAliveMessage is true. */
  slowKeepAlives?: number;
  /** A result longer than this goes as a large object, in chunks of this size. */
  chunkBytes?: number;
  /** Alert 1223 takes the place of an answer that would be larger. Its commands have run. */
  abortAboveBytes?: number;
  /** Commands on these nodes get this status. One of 300 or more leaves the node alone. */
  statusFor?: Record<string, number>;
  /** What Get gives for an ADMX-backed policy: other XML of the same meaning, nothing, or 404. */
  admxReadBack?: "reworded" | "empty" | "missing";
  /** A declared document stays in progress for this many sessions. */
  declaredSlowSessions?: number;
  /** The state in which the document with this id ends. Only with 63 is it applied. */
  declaredStates?: Record<string, number>;
  /** An install stays in progress for this many sessions after the one that began it. */
  slowInstallSessions?: number;
  /** The next N installs fail. */
  failInstalls?: number;
  /** The HRESULT of those failures, signed or not. */
  errorCode?: number;
  /** The next N removals of an app fail. */
  failUninstalls?: number;
  /** The next N downloads of a package break off. */
  cutDownloads?: number;
  /** The next N alerts about an install or a removal are lost. */
  dropAppAlerts?: number;
  /** Push/Status, 0 to 8. */
  pushStatus?: number;
  /** A server's Unenroll is answered with a Status, not with the documented abort and alert 1226. */
  answerUnenroll?: boolean;
}
