/** Runs `work` after each call, but never twice at once, and with a rest between runs. */
export function coalesce(work: () => Promise<unknown>, restMs: number): () => void {
  let wanted = false;
  let running = false;

  async function run() {
    running = true;
    while (wanted) {
      wanted = false;
      await work().catch(() => {});
      await new Promise((resolve) => setTimeout(resolve, restMs));
    }
    running = false;
  }

  return () => {
    wanted = true;
    if (!running) void run();
  };
}
