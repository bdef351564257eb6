import { appsSizeInTwin, checkProfile } from "@muster/apps";
import { type InventoryQuery, Profile, type ProfileApp, ProfileLimits } from "@muster/model";
import { readAllSettings } from "./all-settings.ts";
import { readApp } from "./app.ts";
import { readApplicationControl } from "./application-control.ts";
import { readCollectors } from "./collectors.ts";
import { readDeclared } from "./declared.ts";
import { readDmClient } from "./dm-client.ts";
import { Fields, readList } from "./fields.ts";
import { InventoryForm, ProfileForm } from "./form.ts";
import type { Problems } from "./problems.ts";
import type { Reading } from "./reading.ts";
import { readRollout } from "./rollout.ts";
import { readTarget } from "./target.ts";
import { lineOf, type Tree } from "./tree.ts";

export interface ReadProfile {
  /** Known even when the rest has errors, so that a duplicate name is reported with them. */
  name?: { text: string; line: number };
  /** Absent when it has errors. */
  profile?: Profile;
}

export async function readProfile(tree: Tree, reading: Reading): Promise<ReadProfile> {
  const { files, problems } = reading;
  if (tree.kind !== "map") {
    problems.error(tree.line, "not a profile: a profile is a map with a name and a target");
    return {};
  }

  const before = problems.errors;
  const fields = new Fields(tree, ProfileForm.shape, problems);
  if (fields.lacks("name")) problems.error(tree.line, "the profile has no name");
  if (fields.lacks("target"))
    problems.error(tree.line, "the profile has no target; for every device, write target: all");

  const name = fields.value("name");
  const dmApp = fields.value("dmApp");
  const [targetTree, inventoryTree] = [fields.tree("target"), fields.tree("inventory")];
  const target = targetTree && readTarget(targetTree, problems);
  const rollout = readRollout(fields.tree("rollout"), problems);
  const inventory = inventoryTree && readInventory(inventoryTree, problems);
  const dmClient = readDmClient(fields.tree("dmClient"), target, problems);
  const settings = await readAllSettings(
    { settings: fields.tree("settings"), imports: fields.tree("import") },
    reading,
  );
  const applicationControl = await readApplicationControl(fields.tree("applicationControl"), reading);
  const declared = await readDeclared(fields.tree("declared"), reading);

  const apps: { app: ProfileApp; tree: Tree }[] = [];
  for (const item of readList(fields.tree("apps"), "apps", ProfileLimits.apps, problems)) {
    const app = await readApp(item, reading);
    if (app) apps.push({ app, tree: item });
  }

  const profileApps = apps.map(({ app }) => app);
  const draft: Profile = {
    name: name ?? "",
    priority: fields.value("priority") ?? 0,
    target: target ?? { kind: "devices", ids: [] },
    ...(rollout && { rollout }),
    apps: profileApps,
    ...(inventory && { inventory }),
    ...readCollectors(fields.tree("collectors"), appsSizeInTwin(profileApps), problems),
    ...(dmClient && { dmClient }),
    ...(settings.length > 0 && { settings }),
    ...(applicationControl.length > 0 && { applicationControl }),
    ...(declared.length > 0 && { declared }),
    ...(dmApp && { dmApp }),
  };

  // Apps that could not be read are not in the draft, so its indexes are not the file's.
  const lineAt = (path: (string | number)[]) => {
    const [key, index, ...rest] = path;
    const app = key === "apps" && typeof index === "number" ? apps[index] : undefined;
    return app ? lineOf(app.tree, rest) : lineOf(tree, path);
  };
  for (const problem of checkProfile(draft, (file) => files.infoOf(file))) {
    problems.add(problem.severity, lineAt(problem.path), problem.message);
  }

  // The server parses with this schema, so whatever it would refuse is reported here.
  const issues = problems.errors === before ? Profile.safeParse(draft).error?.issues : undefined;
  for (const issue of issues ?? []) {
    const path = issue.path.filter((key) => typeof key !== "symbol");
    problems.error(lineAt(path), `${path.join(".")}: ${issue.message}`);
  }

  return {
    name: name === undefined ? undefined : { text: name, line: fields.line("name") },
    profile: problems.errors === before ? draft : undefined,
  };
}

function readInventory(tree: Tree, problems: Problems): InventoryQuery | undefined {
  if (tree.kind !== "map") {
    return problems.error(tree.line, "inventory is a map, such as { store: true, nonStore: false }");
  }
  const fields = new Fields(tree, InventoryForm.shape, problems);
  return { store: fields.value("store") ?? false, nonStore: fields.value("nonStore") ?? false };
}
