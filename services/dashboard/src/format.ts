const numbers = new Intl.NumberFormat("en");
const relative = new Intl.RelativeTimeFormat("en", { numeric: "always" });
const absolute = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });

export const count = (n: number) => numbers.format(n);
export const plural = (n: number, one: string, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;
export const dateTime = (time: number) => absolute.format(time);

/** Never 100% while a device is missing, nor 0% while one counts. */
export function percent(part: number, whole: number): string {
  if (part === 0 || whole === 0) return "0%";
  const tenths = Math.floor((1000 * part) / whole);
  return tenths === 0 ? "<0.1%" : `${tenths / 10}%`;
}

const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

export function fromNow(time: number, now: number): string {
  const distance = time - now;
  const unit = UNITS.find(([, ms]) => Math.abs(distance) >= ms);
  if (!unit) return distance > 10_000 ? "in under a minute" : "just now";
  return relative.format(Math.round(distance / unit[1]), unit[0]);
}

export function bytes(size: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(size, 1)) / 10));
  return `${power === 0 ? size : (size / 1024 ** power).toFixed(1)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** A first word that looks like a name, such as kiosk-1, is left as it is. */
export const capitalized = (text: string) =>
  text.replace(/^[a-z](?=[a-z]*([ ,:]|$))/, (letter) => letter.toUpperCase());

/** The server's own wording, with its times in the reader's zone. */
export const sentence = (text: string) =>
  capitalized(text).replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) =>
    Number.isNaN(Date.parse(time)) ? time : dateTime(Date.parse(time)),
  );

/** "notApplicable" becomes "Not applicable". */
export const words = (name: string) =>
  capitalized(name.replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`));
