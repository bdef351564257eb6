import type { Secrets } from "@muster/ports";

export function memorySecrets(): Secrets {
  const values = new Map<string, string>();
  return { get: async (name) => values.get(name), set: async (name, value) => void values.set(name, value) };
}
