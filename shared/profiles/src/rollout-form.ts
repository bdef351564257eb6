import { RolloutLimits, SECONDS_IN, type Share } from "@muster/model";
import { z } from "zod";
import { Flag, fromText } from "./scalar-form.ts";

const PERCENT = "(100(\\.0{1,3})?|[1-9]\\d?(\\.\\d{1,3})?|0\\.(?!0+%)\\d{1,3})%";
const COUNT = "[1-9]\\d{0,8}(\\.0+)?";
const DURATION = /^(\d{1,9}(?:\.\d{1,3})?) ?(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?)$/;

const unspaced = (text: string) => text.replace(/\s+%$/, "%");

export const ShareForm = fromText(
  unspaced,
  z
    .string()
    .regex(
      new RegExp(`^(${PERCENT}|${COUNT})$`),
      "allowed: a percentage above 0% and up to 100%, or a count of devices from 1",
    ),
).meta({ type: ["string", "integer"], minimum: 1, examples: ["10%", 5] });

export function shareOf(text: string): Share {
  const amount = Number.parseFloat(text);
  return text.endsWith("%") ? { percent: amount } : { count: amount };
}

// Elsewhere in a rollout a bare number is a count, so here it is not taken for a percentage.
const Percentage = fromText(
  unspaced,
  z.string().regex(new RegExp(`^${PERCENT}$`), "allowed: a percentage above 0% and up to 100%, such as 90%"),
);

export function secondsOf(text: string): number {
  const [, amount, unit = ""] = DURATION.exec(text) ?? [];
  const size = Object.entries(SECONDS_IN).find(([letter]) => unit.startsWith(letter))?.[1];
  return Math.round(Number(amount) * Number(size));
}

const Wait = fromText(
  (text) => text.toLowerCase(),
  z
    .string()
    .regex(DURATION, "allowed: a duration with its unit, such as 90s, 30m, 1h or 2d")
    .refine(
      (text) => secondsOf(text) >= 1 && secondsOf(text) <= RolloutLimits.waitSeconds,
      `allowed: 1s to ${RolloutLimits.waitSeconds / SECONDS_IN.d}d`,
    ),
);

export const RolloutForm = z.strictObject({
  stages: z
    .array(ShareForm)
    .min(1)
    .max(RolloutLimits.stages)
    .describe("How many devices have the revision once each stage is open. A last stage of 100% is implied."),
  haltAt: ShareForm.optional().describe(
    "Halt when this many devices have failed, or this part of the stages opened so far. Default: never.",
  ),
  promoteAt: Percentage.optional().describe(
    "The compliant part of a stage that opens the next. Default: 90%.",
  ),
  soak: Wait.optional().describe("How long a stage must stay passed before the next opens."),
  patience: Wait.optional().describe("How long a stage waits for offline devices. Default: 8h."),
  approve: Flag.optional().describe("Each stage after the first waits for `muster rollout promote`."),
  rollback: Flag.optional().describe("Roll back on a halt. An app that is downgraded loses its data."),
});
