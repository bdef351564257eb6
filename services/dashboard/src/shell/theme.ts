import { recall, remember } from "../storage.ts";

export const THEMES = ["system", "light", "dark"] as const;
export type Theme = (typeof THEMES)[number];

export const storedTheme = (): Theme =>
  THEMES.find((theme) => theme === recall("localStorage", "theme")) ?? "system";

export function applyTheme(theme: Theme): void {
  document.documentElement.dataset.theme = theme;
  remember("localStorage", "theme", theme === "system" ? undefined : theme);
}
