// npm run faults -- [--seeds N] [--from K] [--jobs N] [--trace] [--break INVARIANT] [--json]
import { fork } from "node:child_process";
import { once } from "node:events";
import { parseArgs } from "node:util";
import { z } from "zod";
import { DEFECTS } from "./defects.ts";
import { buildShelf } from "./releases.ts";
import { runSeed, type SeedResult } from "./seed.ts";
import { FAULTS } from "./weather.ts";
import { INVARIANTS } from "./world.ts";

const Count = z.coerce.number().int().min(1);
const Options = z.object({
  seeds: Count.default(200),
  from: Count.default(1),
  jobs: Count.max(64).default(1),
  break: z.enum(INVARIANTS).optional(),
  trace: z.boolean().default(false),
  json: z.boolean().default(false),
});
type Options = z.infer<typeof Options>;

function readOptions(): Options {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }] as const;
  const options = { seeds: text, from: text, jobs: text, break: text, trace: flag, json: flag };
  const parsed = Options.safeParse(parseArgs({ options }).values);
  if (parsed.success) return parsed.data;

  console.error(z.prettifyError(parsed.error));
  process.exit(2);
}

async function runHere(options: Options, hear: (result: SeedResult) => void): Promise<void> {
  const shelf = await buildShelf();
  const how = {
    defect: options.break && DEFECTS[options.break],
    print: options.trace ? console.log : undefined,
  };
  for (let seed = options.from; seed < options.from + options.seeds; seed++) {
    const result = await runSeed(seed, shelf, how);
    hear(result);
    if (result.violations.some(({ invariant }) => invariant === options.break)) return;
  }
}

async function runInChildren(
  { seeds, from, jobs }: Options,
  hear: (result: SeedResult) => void,
): Promise<void> {
  const share = Math.ceil(seeds / jobs);
  const children = Array.from({ length: Math.ceil(seeds / share) }, async (_, index) => {
    const own = [
      "--jobs=1",
      `--from=${from + index * share}`,
      `--seeds=${Math.min(share, seeds - index * share)}`,
    ];
    const child = fork(import.meta.filename, [...process.argv.slice(2), ...own]);
    child.on("message", hear);
    const [code] = await once(child, "close");
    if (code !== 0) console.error(`The process with ${own.join(" ")} ended early.`);
  });
  await Promise.all(children);
}

async function report(options: Options): Promise<void> {
  const struck = new Map(FAULTS.map((fault) => [fault, 0]));
  let [ran, passed] = [0, 0];

  await (options.jobs > 1 ? runInChildren : runHere)(options, (result) => {
    for (const [fault, times] of result.struck) struck.set(fault, (struck.get(fault) ?? 0) + times);
    ran++;
    if (result.violations.length === 0) passed++;

    if (options.json) console.log(JSON.stringify(result));
    else
      for (const { invariant, detail } of result.violations)
        console.log(`seed ${result.seed}, ${invariant}: ${detail}`);
  });

  process.exitCode = passed === options.seeds ? 0 : 1;
  if (options.json) return;
  console.log(`Faults: ${[...struck].map(([fault, times]) => `${fault} ${times}`).join(", ")}`);
  console.log(`${passed} of ${ran} seeds passed in ${process.uptime().toFixed(0)} s.`);
  if (passed < ran) console.log("To see one step by step: npm run faults -- --seeds 1 --trace --from SEED");
}

const options = readOptions();
// Faults make errors by the thousand, and no one reads their stacks.
if (!options.trace) Error.stackTraceLimit = 0;
if (process.send) await runHere(options, (result) => process.send?.(result));
else await report(options);
