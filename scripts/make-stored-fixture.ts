// Has a release store a small fleet, and packs its data directory with what its API said of it.
// Usage: npx tsx scripts/make-stored-fixture.ts RELEASE_CHECKOUT test/fixtures/stored-VERSION.json.gz
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";

const TOKEN = "a-token-for-the-fixture-only-0123456789";
const PROFILES = ["baseline", "kiosks", "kiosks-pilot", "security-baseline", "workstations"];

const [checkout, output] = process.argv.slice(2).map((path) => resolve(path));
if (!checkout || !output) throw new Error("give the built checkout of a release, and the file to write");

const entry = join(checkout, "dist/muster.js");
const folder = mkdtempSync(join(tmpdir(), "muster-fixture-"));
const data = join(folder, "data");
const env = { MUSTER_TOKEN: TOKEN, MUSTER_DATA: data, MUSTER_CACHE: join(folder, "cache") };

const muster = (line: string, ...paths: string[]) =>
  promisify(execFile)(process.execPath, [entry, ...line.split(" "), ...paths], { env });

async function storeFleet(examples: string): Promise<void> {
  await muster("apply", ...PROFILES.map((name) => join(examples, `${name}.yaml`)));
  // The failing kiosks need a minute to use up their attempts.
  await Promise.all([
    muster("simulate --for 80s --prefix Kiosk --devices 5 --fail-installs 2 --offline 1 --tag role=kiosk"),
    muster("simulate --for 20s --prefix Desk --devices 2 --channel mdm --tag role=workstation"),
  ]);
  await muster("devices reboot Desk-0001");
}

async function answersOf(api: string): Promise<Record<string, unknown>> {
  const headers = { authorization: `Bearer ${TOKEN}` };
  const lists = ["summary", "devices", "jobs", "profiles", "enrollment-tokens", "authorities"];
  const details = [
    "devices/Kiosk-0003/twin",
    "devices/Desk-0001",
    "profiles/kiosks",
    "profiles/workstations",
  ];
  const answers: Record<string, unknown> = {};
  for (const path of [...lists, ...details]) {
    const response = await fetch(`${api}/v1/${path}`, { headers });
    if (!response.ok) throw new Error(`GET /v1/${path} answered ${response.status}`);
    answers[path] = await response.json();
  }
  return answers;
}

const flags = "serve --json --port 0 --mdm-port 0 --mqtt-port 0 --log-level warn".split(" ");
const server = spawn(process.execPath, [entry, ...flags], { env, stdio: ["ignore", "pipe", "inherit"] });
try {
  const [ready] = await once(createInterface(server.stdout), "line");
  await storeFleet(join(checkout, "examples"));
  const { token } = JSON.parse((await muster("tokens create --uses 3 --json")).stdout);
  const answers = await answersOf(JSON.parse(ready).api);
  server.kill();
  await once(server, "close");

  const paths = readdirSync(data, { recursive: true, encoding: "utf8" });
  const files = paths
    .filter((path) => statSync(join(data, path)).isFile())
    .map((path) => [path, readFileSync(join(data, path), "base64")]);
  const fixture = { storedAt: new Date().toISOString(), token, answers, files: Object.fromEntries(files) };
  writeFileSync(output, gzipSync(JSON.stringify(fixture), { level: 9 }));
} finally {
  server.kill();
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}
