import { createInterface } from "node:readline";

export const canAsk = (): boolean => process.stdin.isTTY && process.stderr.isTTY;

/** Throws unless the answer is yes. Ctrl-C and Ctrl-D answer no. */
export async function confirm(question: string): Promise<void> {
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) => {
    prompt.once("close", () => resolve(""));
    prompt.question(`${question} [y/N] `, resolve);
  });
  prompt.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error("cancelled; nothing was changed");
}
