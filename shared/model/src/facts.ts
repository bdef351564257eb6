import { z } from "zod";

/** What an MDM device has said of itself. */
export const Facts = z.object({
  build: z.string().optional().describe("Such as 10.0.26200.9278."),
  edition: z
    .string()
    .optional()
    .describe("Such as Pro or IoT Enterprise; the product id if it has no name here."),
  editionId: z.int().optional(),
  manufacturer: z.string().optional(),
  model: z.string().optional(),
  name: z.string().optional(),
  user: z
    .enum(["user", "others", "none"])
    .optional()
    .describe("Who was signed in at the last check-in: the enrolled user, someone else or nobody."),
  upn: z.string().optional().describe("The enrolled user."),
  lastCheckIn: z.string().optional(),
});
export type Facts = z.infer<typeof Facts>;

export const FactName = z.enum([
  "build",
  "edition",
  "manufacturer",
  "model",
  "name",
  "user",
  "upn",
  "lastCheckIn",
]);
export type FactName = z.infer<typeof FactName>;

export type FactTest = (facts: Facts) => boolean;

const ORDERS: Record<string, (order: number) => boolean> = {
  "": (order) => order === 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

/** The test that a target's value stands for, or why it is none. A device without the fact never matches. */
export function factTest(name: FactName, text: string): FactTest | string {
  if (name === "build") {
    const example = "such as 26200, 10.0.26200.9278 or >=22000 <26100";
    return (
      comparisons(text, buildParts, ({ build }) => build) ?? `a build is a number or comparisons, ${example}`
    );
  }
  if (name === "lastCheckIn") {
    const day = ({ lastCheckIn }: Facts) => lastCheckIn?.slice(0, 10);
    return (
      comparisons(text, dayParts, day) ?? "lastCheckIn is a day in UTC or comparisons, such as >=2026-01-31"
    );
  }

  const wanted = text.trim().toLowerCase();
  if (name === "user" && !Facts.shape.user.safeParse(wanted).success)
    return "user is one of user, others, none";
  if (name === "edition" && /^(\d+|0x[0-9a-f]+)$/.test(wanted))
    return ({ editionId }) => editionId === Number(wanted);
  return (facts) => {
    const value = facts[name];
    return value !== undefined && fitsPattern(value.toLowerCase(), wanted);
  };
}

/** Only as many parts are compared as the target gives, so 26200 matches each of its revisions. */
function comparisons(
  text: string,
  partsOf: (text: string) => number[] | undefined,
  factOf: (facts: Facts) => string | undefined,
): FactTest | undefined {
  const tests: ((parts: number[]) => boolean)[] = [];

  for (const term of text
    .trim()
    .replaceAll(/(?<=[<>=])\s+/g, "")
    .split(/[\s,]+/)) {
    const [, operator = "", operand = ""] = /^([<>]=?)?(.*)$/.exec(term) ?? [];
    const [holds, bound] = [ORDERS[operator], partsOf(operand)];
    if (!holds || !bound) return undefined;
    tests.push((parts) =>
      holds(bound.map((part, i) => (parts[i] ?? 0) - part).find((order) => order !== 0) ?? 0),
    );
  }

  return (facts) => {
    const parts = partsOf(factOf(facts) ?? "");
    return parts !== undefined && tests.every((test) => test(parts));
  };
}

// Windows 10 and 11 are both 10.0, so people leave that out.
function buildParts(text: string): number[] | undefined {
  if (/^\d{5,6}(\.\d{1,6})?$/.test(text)) return [10, 0, ...text.split(".").map(Number)];
  return /^\d{1,2}\.\d{1,2}\.\d{1,6}(\.\d{1,6})?$/.test(text) ? text.split(".").map(Number) : undefined;
}

function dayParts(text: string): number[] | undefined {
  return z.iso.date().safeParse(text).success ? text.split("-").map(Number) : undefined;
}

/** `*` stands for any text. No regular expression is built, so no pattern can be slow. */
function fitsPattern(value: string, pattern: string): boolean {
  const [first = "", ...rest] = pattern.split("*");
  const last = rest.pop();
  if (last === undefined) return value === first;

  let position = first.length;
  for (const piece of rest) {
    const found = value.indexOf(piece, position);
    if (found < 0) return false;
    position = found + piece.length;
  }
  return value.startsWith(first) && value.endsWith(last) && position <= value.length - last.length;
}

// By the product ids of Windows' GetProductInfo.
const EDITIONS: Record<string, number[]> = {
  Enterprise: [0x04, 0x1b, 0x48, 0x54, 0xab, 0xac],
  "Enterprise LTSC": [0x7d, 0x7e, 0x81, 0x82],
  "Enterprise multi-session": [0xaf],
  Pro: [0x30, 0x31, 0x8a, 0x8b],
  "Pro for Workstations": [0xa1, 0xa2],
  "Pro Education": [0xa4, 0xa5],
  Home: [0x62, 0x63, 0x64, 0x65],
  Education: [0x79, 0x7a],
  Team: [0x77],
  Holographic: [0x87, 0x88],
  "IoT Enterprise": [0xbc],
  "IoT Enterprise LTSC": [0xbf, 0xcd, 0xcf],
  SE: [0xca, 0xcb],
  // The SDK's PRODUCT_WNC. Nearly every node lists it.
  WNC: [0xd2],
};

/** The edition facts for a product id as a device gives it, in decimal. */
export function editionFacts(productId: string | undefined): Pick<Facts, "edition" | "editionId"> {
  if (!productId || !/^\d{1,9}$/.test(productId.trim())) return {};

  const editionId = Number(productId);
  return {
    editionId,
    edition: Object.keys(EDITIONS).find((name) => EDITIONS[name]?.includes(editionId)) ?? String(editionId),
  };
}
