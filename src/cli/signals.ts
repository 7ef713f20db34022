// A file that we make goes through a temporary file beside it, which SIGINT or SIGTERM would leave behind. Writing is
// synchronous, so no handler could run in time to remove it. Instead the signal is held back until the write has ended,
// one way or the other, and then ends the process as it would have.
import { setImmediate } from "node:timers/promises";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function uninterrupted<T>(write: () => T): Promise<T> {
  let received: NodeJS.Signals | undefined;
  const hold = (signal: NodeJS.Signals) => {
    received ??= signal;
  };
  for (const signal of SIGNALS) process.on(signal, hold);
  try {
    return write();
  } finally {
    // Node delivers signals when its event loop polls, which it is sure to do between two immediates.
    await setImmediate();
    await setImmediate();
    for (const signal of SIGNALS) process.off(signal, hold);
    if (received) process.kill(process.pid, received);
  }
}
