// A pool of worker threads. It hands out tasks in batches, and yields their entries in the order of the tasks.
import { parentPort, Worker, workerData } from "node:worker_threads";
import { entriesOf, prepareScan, type ScanEntry, type ScanOptions } from "./entries.ts";
import type { Task } from "./tasks.ts";

/** A file, or the code itself, that calls `serveTasks`. */
export type WorkerScript = URL | string;

interface WorkerReply {
  readonly entries: readonly ScanEntry[];
  readonly isLast: boolean;
}

interface Batch {
  readonly entries: ScanEntry[];
  isDone: boolean;
}

/**
 * A worker's batch doubles while it finishes within `quickMs`, and halves otherwise. So small files cost few messages,
 * and large ones are still spread over the threads.
 */
const BATCH = { quickMs: 20, maxTasks: 128 } as const;
/** By default V8 lets each thread's young generation grow to 48 MiB. */
const resourceLimits = { maxYoungGenerationSizeMb: 12 };
/** A large container's entries are passed on in parts. */
const MAX_BUFFERED_ENTRIES = 512;

export async function* entriesFromPool(
  tasks: Iterator<Task>,
  options: ScanOptions,
  count: number,
  script: WorkerScript,
): AsyncGenerator<ScanEntry> {
  const batches: Batch[] = [];
  const failures: unknown[] = [];
  let wake = () => {};
  const workers = Array.from({ length: count }, () => {
    const worker = new Worker(script, { eval: typeof script === "string", workerData: options, resourceLimits });
    keepBusy(worker, tasks, batches, () => wake());
    return worker.on("error", (error) => {
      failures.push(error);
      wake();
    });
  });
  try {
    for (let [batch] = batches; batch; [batch] = batches) {
      if (failures.length > 0) throw failures[0];
      if (batch.entries.length > 0) yield* batch.entries.splice(0);
      else if (batch.isDone) batches.shift();
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}

/** Gives the worker its next batch whenever it has answered the last. Each batch is added to `batches`. */
function keepBusy(worker: Worker, tasks: Iterator<Task>, batches: Batch[], onAnswer: () => void): void {
  const send = (size: number) => {
    const taken = Array.from({ length: size }, () => tasks.next()).flatMap((next) => (next.done ? [] : [next.value]));
    if (taken.length === 0) return;
    const batch: Batch = { entries: [], isDone: false };
    const started = performance.now();
    const onMessage = ({ entries, isLast }: WorkerReply) => {
      batch.entries.push(...entries);
      batch.isDone = isLast;
      onAnswer();
      if (!isLast) return;
      worker.off("message", onMessage);
      const wasQuick = performance.now() - started < BATCH.quickMs;
      send(wasQuick ? Math.min(2 * size, BATCH.maxTasks) : Math.ceil(size / 2));
    };
    batches.push(batch);
    worker.on("message", onMessage).postMessage(taken);
  };
  send(1);
}

/**
 * Whether the entry only adds to a count in the summary. Nearly all do, so a worker merges runs of them: to send each
 * one would make the main thread the bottleneck.
 */
function isOnlyCounted(entry: ScanEntry): boolean {
  if (entry.isNamed) return false;
  return entry.kind === "binary"
    ? entry.results.length === 0 && !entry.linked && !entry.otherCrypto
    : entry.kind === "other";
}

/** The main function of a worker thread. An exception ends the thread, and is thrown again in the main one. */
export async function serveTasks(): Promise<void> {
  const scan = await prepareScan(workerData);
  const answer = (entries: readonly ScanEntry[], isLast: boolean) => parentPort?.postMessage({ entries, isLast });
  parentPort?.on("message", async (tasks: readonly Task[]) => {
    const buffered: ScanEntry[] = [];
    for (const task of tasks) {
      for await (const entry of entriesOf(task, scan)) {
        const last = buffered.at(-1);
        if (last?.kind === entry.kind && isOnlyCounted(last) && isOnlyCounted(entry))
          last.count = (last.count ?? 1) + 1;
        else buffered.push(entry);
        const hasResults = entry.kind === "binary" && entry.results.length > 0;
        if (hasResults || buffered.length === MAX_BUFFERED_ENTRIES) answer(buffered.splice(0), false);
      }
    }
    answer(buffered, true);
  });
}
