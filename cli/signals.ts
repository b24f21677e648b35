/** Resolves on the first SIGINT, SIGTERM or SIGHUP, so that a server can drain. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    // The listeners stay: npm forwards a terminal's Ctrl-C, so the signal often arrives twice.
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => resolve());
  });
}
