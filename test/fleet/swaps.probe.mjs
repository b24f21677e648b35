// Loaded into a node: on SIGUSR2 it collects garbage and prints what the process still holds.
import { getHeapCodeStatistics, getHeapStatistics } from "node:v8";
import { isMainThread } from "node:worker_threads";

let probes = 0;
if (isMainThread) {
  process.on("SIGUSR2", () => {
    globalThis.gc();
    const resources = process.getActiveResourcesInfo();
    const count = (kind) => resources.filter((resource) => resource === kind).length;
    const held = {
      // Machine code grows for some thousands of swaps, as V8 compiles the paths that they use.
      heap: getHeapStatistics().used_heap_size - getHeapCodeStatistics().code_and_metadata_size,
      sockets: count("TCPSocketWrap"),
      timers: count("Timeout"),
    };
    console.log(`probe ${++probes} ${JSON.stringify(held)}`);
  });
}
