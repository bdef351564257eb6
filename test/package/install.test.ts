import { execSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { muster, ROOT, serve, start } from "../support/cli.ts";
import { expectDashboardAt } from "../support/dashboard-files.ts";
import { temporaryFolder } from "../support/temporary.ts";

/** As a user would: without the settings and the PATH that `npm run` gives this test. */
function shell(command, cwd) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_(registry|cache))/.test(name),
  );
  const env = Object.fromEntries(inherited);
  for (const name of Object.keys(env).filter((name) => name.toUpperCase() === "PATH")) {
    env[name] = env[name].replace(/[^:;]*node_modules[\\/]\.bin[:;]/g, "");
  }
  return execSync(command, { cwd, env, encoding: "utf8", stdio: "pipe" });
}

function cloneOfHead() {
  const clone = temporaryFolder();
  shell(`git clone --quiet "${ROOT}" .`, clone);
  return clone;
}

function install(what) {
  const project = temporaryFolder();
  writeFileSync(join(project, "package.json"), '{"private":true}');
  shell(`npm install --no-audit --no-fund --prefer-offline "${what}"`, project);
  return project;
}

/** Compiles a program against the installed types, and runs it. */
function useClient(project, { api, token }) {
  const program = `
    import { collect, createClient, type DeviceView } from "muster";
    const client = createClient(${JSON.stringify({ url: api, token })});
    const devices: DeviceView[] = (await collect(client.devices)).items;
    // @ts-expect-error: there is no such state
    const asleep = () => client.devices({ state: "asleep" });
    console.log(String(devices.length));`;
  writeFileSync(join(project, "count.mts"), program);

  const modules = join(ROOT, "node_modules");
  const flags = `--strict --module nodenext --target es2023 --types node --typeRoots "${join(modules, "@types")}"`;
  shell(`node "${join(modules, "typescript/bin/tsc")}" ${flags} count.mts`, project);
  return shell("node count.mjs", project).trim();
}

async function expectMainJobToWork(project) {
  const installed = join(project, "node_modules/muster");
  const { version } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  expect(shell("npm exec --no -- muster --version", project).trim()).toBe(version);
  expect(readFileSync(join(installed, "dist/THIRD-PARTY-NOTICES.txt"), "utf8")).toMatch(
    /^commander \d.* \(MIT\)$/m,
  );
  expect(existsSync(join(project, "node_modules/@muster"))).toBe(false);

  const options = { cwd: project, entry: join(installed, "dist/muster.js") };
  const server = await serve([], options);
  const client = { ...options, env: server.env };
  const simulator = start(["simulate", "--devices", "3", "--tag", "role=kiosk", "--json"], client);
  const windows = start(
    ["simulate", "--channel", "mdm", "--devices", "1", "--tag", "role=workstation", "--json"],
    client,
  );
  try {
    await expectDashboardAt(server.api);
    await Promise.all([simulator.ready(), windows.ready()]);
    const applied = await muster(["apply", join(installed, "examples"), "--timeout", "2m", "--json"], client);
    expect(applied).toMatchObject({ code: 0, json: { wait: { outcome: "converged" } } });

    const { json } = await muster(["devices", "--json"], client);
    expect(json.items.map((device) => device.state)).toEqual(Array(4).fill("compliant"));
    expect(json.items[0].inventory).toContainEqual(expect.objectContaining({ version: "2.0.0.0" }));

    expect(useClient(project, server)).toBe("4");

    const node = "./Device/Vendor/MSFT/DMClient/Provider/Muster/HelpEmailAddress";
    expect((await muster(["get", "sim-mdm-0001", node], client)).stdout).toBe("help@example.com\n");
  } finally {
    await Promise.all([simulator.stop(), windows.stop()]);
    await server.stop();
  }
}

test("the package from `npm pack` in a fresh clone does the main job", async () => {
  const clone = cloneOfHead();
  shell("npm pack", clone);
  const tarball = readdirSync(clone).find((name) => name.endsWith(".tgz"));

  await expectMainJobToWork(install(join(clone, tarball)));
});

test("an install from a git URL does the main job", async () => {
  await expectMainJobToWork(install(`git+${pathToFileURL(cloneOfHead())}`));
});
