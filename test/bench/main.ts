// `npm run bench -- [--devices N] [--only NAME]... [--json]`
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { messageOf } from "@muster/ports";
import type { Result } from "./results.ts";
import { groups, SHARING } from "./rows.ts";
import { type Measured, runApart, runHere } from "./runs.ts";

const MAX_DEVICES = 1_000_000;
const names = Object.keys(groups);

function readFlags() {
  try {
    const { values } = parseArgs({
      options: {
        devices: { type: "string", default: "100000" },
        only: { type: "string", multiple: true, default: names },
        json: { type: "boolean" },
        run: { type: "string", multiple: true },
      },
    });
    const devices = Number(values.devices);
    if (!Number.isInteger(devices) || devices < 1 || devices > MAX_DEVICES)
      throw new Error(`--devices takes a whole number from 1 to ${MAX_DEVICES}`);
    if (!values.only.every((name) => names.includes(name)))
      throw new Error(`--only takes one of ${names.join(", ")}`);
    return { ...values, devices };
  } catch (error) {
    console.error(messageOf(error));
    process.exit(2);
  }
}

async function measure(only: string[], devices: number): Promise<Result[]> {
  let measured: Measured | undefined;
  const steps = SHARING.filter((step) => only.includes(step));
  const shared = () => (measured ??= runApart(steps, devices));

  const results: Result[] = [];
  for (const [name, rows] of Object.entries(groups))
    if (only.includes(name)) results.push(...(await rows({ devices, shared })));
  return results;
}

const { devices, only, json, run } = readFlags();
if (run) console.log(JSON.stringify(await runHere(run, devices)));
else {
  console.error(`Node ${process.version}, ${availableParallelism()} cores`);
  const results = await measure(only, devices);
  if (json) console.log(JSON.stringify({ results }));
  else console.table(results);
}
