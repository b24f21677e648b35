// Loaded into a node: on SIGUSR2 it prints the longest that its event loop has been held up since the last time.
import { monitorEventLoopDelay } from "node:perf_hooks";
import { isMainThread } from "node:worker_threads";

if (isMainThread) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  process.on("SIGUSR2", () => {
    console.log(`stall ${delay.max / 1e6}`);
    delay.reset();
  });
}
