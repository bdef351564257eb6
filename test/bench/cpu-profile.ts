// With `BENCH_PROFILES` naming a folder, each timed part leaves a CPU profile there, without its set-up.
import { mkdir, writeFile } from "node:fs/promises";
import { Session } from "node:inspector/promises";
import { join } from "node:path";

/** Gives the function that ends the profile and saves it. */
export async function startProfile(name: string): Promise<() => Promise<void>> {
  const folder = process.env.BENCH_PROFILES;
  if (!folder) return async () => {};

  const session = new Session();
  session.connect();
  await session.post("Profiler.enable");
  await session.post("Profiler.start");

  return async () => {
    const { profile } = await session.post("Profiler.stop");
    session.disconnect();
    await mkdir(folder, { recursive: true });
    await writeFile(join(folder, `${name}.cpuprofile`), JSON.stringify(profile));
  };
}

export async function profiled<T>(name: string, work: () => Promise<T>): Promise<T> {
  const end = await startProfile(name);
  return work().finally(end);
}
