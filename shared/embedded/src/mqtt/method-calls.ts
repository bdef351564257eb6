import { randomUUID } from "node:crypto";
import { type HubError, MalformedReplyError, type MethodReply } from "@muster/ports";
import { parsePayload } from "./payloads.ts";

// IoT Hub's longest timeout.
const FORGET_AFTER_MS = 300_000;

interface OpenCall {
  resolve(reply: MethodReply): void;
  reject(error: HubError): void;
  timer: NodeJS.Timeout;
}

/**
 * The method calls that wait on one connection, which no other connection can answer. A call that gets no
 * answer is only forgotten: the hub fails it, at its timeout or when the connection ends.
 */
export class MethodCalls {
  private readonly open = new Map<string, OpenCall>();

  start(send: (rid: string) => void): Promise<MethodReply> {
    return new Promise((resolve, reject) => {
      const rid = randomUUID();
      const timer = setTimeout(() => this.take(rid), FORGET_AFTER_MS);
      this.open.set(rid, { resolve, reject, timer });
      send(rid);
    });
  }

  /** An answer to no open call is ignored: it may only be late. */
  answer(rid: string, status: number, payload: Buffer | string): void {
    const call = this.take(rid);
    if (!call) return;

    const reply = parsePayload(payload);
    if ("value" in reply) call.resolve({ status, payload: reply.value });
    else {
      const message = `The device's answer is not valid JSON: ${reply.cause}`;
      call.reject(new MalformedReplyError(message, status, payload.toString()));
    }
  }

  forgetAll(): void {
    for (const rid of this.open.keys()) this.take(rid);
  }

  private take(rid: string): OpenCall | undefined {
    const call = this.open.get(rid);
    clearTimeout(call?.timer);
    this.open.delete(rid);
    return call;
  }
}
