/** Resolves on the first SIGINT or SIGTERM, so that a server can drain. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    // The listeners stay: npm forwards a terminal's Ctrl-C, so the signal often arrives twice.
    for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => resolve());
  });
}
