import { isServiceBusError, type ServiceBusErrorCode } from "@azure/service-bus";
import type { QueueName } from "@muster/model";
import { messageOf, ThrottledError, TooLargeError } from "@muster/ports";
import { OPTIONAL_QUEUES } from "./layout.ts";

const DEFAULT_BUSY_SECONDS = 2;

/** When the SDK has retried, it throws every attempt's error in one `AggregateError` with no message. */
function attemptsOf(error: unknown): unknown[] {
  return error instanceof AggregateError ? error.errors.flatMap(attemptsOf) : [error];
}

export function causeOf(error: unknown): string {
  return messageOf(attemptsOf(error).at(-1));
}

export function hasCode(error: unknown, ...codes: ServiceBusErrorCode[]): boolean {
  return attemptsOf(error).every((attempt) => isServiceBusError(attempt) && codes.includes(attempt.code));
}

/** Whether an error from `portError` says that a queue which Muster can do without does not exist. */
export function isLeftOut(queue: QueueName, error: unknown): boolean {
  return (
    OPTIONAL_QUEUES.includes(queue) &&
    error instanceof Error &&
    hasCode(error.cause, "MessagingEntityNotFound")
  );
}

/** `ThrottledError` promises that nothing happened, so every attempt must have been turned away as busy. */
export function portError(queue: string, error: unknown): Error {
  if (error instanceof ThrottledError) return error;

  const message = `Service Bus queue ${queue}: ${causeOf(error)}`;
  if (hasCode(error, "ServiceBusy")) {
    const seconds = /wait (\d+) seconds/i.exec(message)?.[1] ?? DEFAULT_BUSY_SECONDS;
    return new ThrottledError(message, Number(seconds) * 1000);
  }
  if (hasCode(error, "MessageSizeExceeded")) return new TooLargeError(message);
  return new Error(message, { cause: error });
}
