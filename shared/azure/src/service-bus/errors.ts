import { isServiceBusError, type ServiceBusErrorCode } from "@azure/service-bus";
import { messageOf, ThrottledError, TooLargeError } from "@muster/ports";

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

/** `ThrottledError` promises that nothing happened, so every attempt must have been turned away as busy. */
export function portError(queue: string, error: unknown): Error {
  if (error instanceof ThrottledError) return error;

  if (hasCode(error, "MessagingEntityNotFound")) {
    const advice = "Deploy infra/, which creates it.";
    return new Error(`Service Bus queue ${queue} does not exist. ${advice}`, { cause: error });
  }

  const message = `Service Bus queue ${queue}: ${causeOf(error)}`;
  if (hasCode(error, "ServiceBusy")) {
    const seconds = /wait (\d+) seconds/i.exec(message)?.[1] ?? DEFAULT_BUSY_SECONDS;
    return new ThrottledError(message, Number(seconds) * 1000);
  }
  if (hasCode(error, "MessageSizeExceeded")) return new TooLargeError(message);
  return new Error(message, { cause: error });
}
