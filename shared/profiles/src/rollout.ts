import { RolloutLimits, type RolloutPolicy, type Share, shareText } from "@muster/model";
import { Fields, readList, readScalar } from "./fields.ts";
import type { Problems } from "./problems.ts";
import { RolloutForm, ShareForm, secondsOf, shareOf } from "./rollout-form.ts";
import type { Tree } from "./tree.ts";

const EXAMPLE = "{ stages: [10%, 50%], haltAt: 20% }";

/** An empty `rollout:` is an error: taken for none, it would send the revision to every device at once. */
export function readRollout(tree: Tree | undefined, problems: Problems): RolloutPolicy | undefined {
  if (!tree) return undefined;
  if (tree.kind !== "map") return problems.error(tree.line, `rollout is a map, such as ${EXAMPLE}`);

  const before = problems.errors;
  const fields = new Fields(tree, RolloutForm.shape, problems);
  const stages = readStages(fields.tree("stages"), problems);
  const [haltAt, promoteAt] = [fields.value("haltAt"), fields.value("promoteAt")];
  const [soak, patience] = [fields.value("soak"), fields.value("patience")];
  const [approve, rollback] = [fields.value("approve"), fields.value("rollback")];

  if (fields.lacks("stages") || (stages.length === 0 && problems.errors === before))
    problems.error(fields.line("stages"), `the rollout has no stages; write it as ${EXAMPLE}`);
  if (rollback && fields.lacks("haltAt"))
    problems.add("warning", fields.line("rollback"), "rollback does nothing without haltAt");
  if (problems.errors > before) return undefined;

  return {
    stages,
    ...(haltAt && { haltAt: shareOf(haltAt) }),
    ...(promoteAt && { promoteAt: Number.parseFloat(promoteAt) }),
    ...(soak && { soakSeconds: secondsOf(soak) }),
    ...(patience && { patienceSeconds: secondsOf(patience) }),
    ...(approve && { approve }),
    ...(rollback && { rollback }),
  };
}

/** A count and a percentage compare only on a fleet, except that nothing exceeds 100%. */
function covers(earlier: Share, later: Share): boolean {
  if ("count" in earlier) return "count" in later && earlier.count >= later.count;
  return earlier.percent >= ("percent" in later ? later.percent : 100);
}

function readStages(tree: Tree | undefined, problems: Problems): Share[] {
  const stages: Share[] = [];

  for (const [index, item] of readList(tree, "stages", RolloutLimits.stages, problems).entries()) {
    const label = `stage ${index + 1}`;
    const text = readScalar(item, label, ShareForm, problems);
    if (text === undefined) continue;

    const share = shareOf(text);
    const earlier = stages.find((stage) => covers(stage, share));
    if (earlier) {
      const advice = "each stage includes those before it, so they must rise";
      problems.error(item.line, `${label} is ${text}, after ${shareText(earlier)}; ${advice}`);
    }
    stages.push(share);
  }
  return stages;
}
