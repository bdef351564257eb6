import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { writtenRollout } from "@muster/model";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { temporaryFolder } from "../../../test/support/temporary.ts";
import { loadProfiles, profileJsonSchema } from "./index.ts";

const fileOf = (rollout) => `name: p\ntarget: all\nrollout: ${rollout}\n`;
const fitsSchema = new Ajv({ allowUnionTypes: true }).compile(profileJsonSchema());

async function load(rollout) {
  const path = join(temporaryFolder(), "p.yaml");
  writeFileSync(path, fileOf(rollout));
  const { files, profiles } = await loadProfiles([path]);
  return {
    policy: profiles[0]?.rollout,
    problems: files[0].problems.map((p) => `${p.line}: ${p.severity}: ${p.message}`),
  };
}

const WHOLE =
  "{ stages: [5, 0.5%, 50%, 100%], haltAt: 20%, promoteAt: 99.5%, soak: 1.5h, patience: 2d, approve: true, rollback: true }";

test("a rollout becomes the model's form, and is written back as one that reads the same", async () => {
  const loaded = await load(WHOLE);
  expect(loaded).toEqual({
    problems: [],
    policy: {
      stages: [{ count: 5 }, { percent: 0.5 }, { percent: 50 }, { percent: 100 }],
      haltAt: { percent: 20 },
      promoteAt: 99.5,
      soakSeconds: 5400,
      patienceSeconds: 172_800,
      approve: true,
      rollback: true,
    },
  });
  expect(fitsSchema(parse(fileOf(WHOLE)))).toBe(true);

  const written = writtenRollout(loaded.policy).map(([key, value]) => `${key}: ${value}`);
  expect(await load(`{ ${written.join(", ")} }`)).toEqual(loaded);
});

test("spaces, letter case and a flag that is off make no difference", async () => {
  expect(await load('{ stages: ["10 %", 20.0], soak: 2 Hours, approve: FALSE }')).toStrictEqual(
    await load("{ stages: [10%, 20], soak: 120m }"),
  );
});

test.each([
  ["", "3: error: rollout is a map"],
  ["{ haltAt: 1 }", "3: error: the rollout has no stages"],
  ["{ stages: [] }", "3: error: the rollout has no stages"],
  ["{ stages: 10% }", "3: error: stages must be a list"],
  ["{ stages: [0.1] }", '3: error: stage 1 is "0.1"; allowed: a percentage'],
  ["{ stages: [0] }", '3: error: stage 1 is "0"'],
  ["{ stages: [0.00%] }", '3: error: stage 1 is "0.00%"'],
  ["{ stages: [100.1%] }", '3: error: stage 1 is "100.1%"'],
  ["{ stages: [1], haltAt: -1 }", '3: error: haltAt is "-1"'],
  ["{ stages: [1], promoteAt: 90 }", '3: error: promoteAt is "90"; allowed: a percentage'],
  ["{ stages: [1], soak: 30 }", '3: error: soak is "30"; allowed: a duration with its unit'],
  ["{ stages: [1], soak: 1month }", '3: error: soak is "1month"'],
  ["{ stages: [1], halt: 1 }", '3: error: unknown key "halt"; did you mean haltAt?'],
])("the reader and the schema refuse rollout: %s", async (rollout, problem) => {
  expect(await load(rollout)).toEqual({ policy: undefined, problems: [expect.stringContaining(problem)] });
  expect(fitsSchema(parse(fileOf(rollout)))).toBe(false);
});

test.each([
  ["\n  stages:\n  - 50%\n  - 5\n  - 50%", "7: error: stage 3 is 50%, after 50%"],
  ["{ stages: [10, 5] }", "3: error: stage 2 is 5, after 10"],
  ["{ stages: [100%, 5] }", "3: error: stage 2 is 5, after 100%"],
  ["{ stages: [1], patience: 31d }", '3: error: patience is "31d"; allowed: 1s to 30d'],
  ["{ stages: [1], soak: 0s }", '3: error: soak is "0s"; allowed: 1s to 30d'],
  ["{ stages: [1], rollback: true }", "3: warning: rollback does nothing without haltAt"],
])("the reader objects to rollout: %s", async (rollout, problem) => {
  expect((await load(rollout)).problems).toEqual([expect.stringContaining(problem)]);
});
