type Area = "localStorage" | "sessionStorage";

// A browser that blocks site data throws on any use of storage. The dashboard then forgets on reload.

export function recall(area: Area, key: string): string | undefined {
  try {
    return window[area].getItem(`muster.${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(area: Area, key: string, value: string | undefined): void {
  try {
    if (value === undefined) window[area].removeItem(`muster.${key}`);
    else window[area].setItem(`muster.${key}`, value);
  } catch {}
}
