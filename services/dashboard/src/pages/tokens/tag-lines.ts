export interface Tags {
  [name: string]: string | Tags;
}

// With no prototype, a tag named "constructor" is a tag like any other.
const noTags = (): Tags => Object.create(null);

/** Reads `site.floor=2`, one to a line. Throws at the first line that is wrong. */
export function readTagLines(text: string): Tags {
  const tags = noTags();
  for (const [index, line] of text.split("\n").entries()) {
    if (line.trim() === "") continue;
    const wrong = (why: string) => new Error(`Tags, line ${index + 1}: ${why}.`);

    const [name = "", ...rest] = line.split("=");
    const value = rest.join("=").trim();
    const keys = name.split(".").map((key) => key.trim());
    if (value === "" || keys.includes("")) throw wrong("write a tag as name=value, such as role=kiosk");

    let holder = tags;
    for (const [depth, key] of keys.entries()) {
      const present = holder[key];
      const last = depth === keys.length - 1;
      if (typeof present === "string" || (present && last)) {
        throw wrong(`${keys.slice(0, depth + 1).join(".")} is given more than once`);
      }
      const inner = present ?? noTags();
      holder[key] = last ? value : inner;
      holder = inner;
    }
  }
  return tags;
}
