// Hands tasks to worker threads in batches, and gives their entries in the tasks' order.
import { parentPort, Worker, workerData } from "node:worker_threads";
import { type Entry, entriesOf, type SurveyOptions, workFor } from "./entries.ts";
import type { Task } from "./tasks.ts";

/** A file, or the code itself, that calls `serveTasks`. */
export type WorkerScript = URL | string;

interface Answer {
  readonly entries: readonly Entry[];
  readonly isLast: boolean;
}

interface Batch {
  readonly entries: Entry[];
  isDone: boolean;
}

/** A batch grows while it is quick, so small files cost few messages, and large ones still go to different threads. */
const BATCH = { quickMs: 20, mostTasks: 128 } as const;
/** V8 would let each thread's young objects take 48 MiB. */
const resourceLimits = { maxYoungGenerationSizeMb: 12 };
/** A large container's entries are passed on in parts. */
const MOST_HELD_ENTRIES = 512;

export async function* entriesFromPool(
  tasks: Iterator<Task>,
  options: SurveyOptions,
  count: number,
  script: WorkerScript,
): AsyncGenerator<Entry> {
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
    const onMessage = ({ entries, isLast }: Answer) => {
      batch.entries.push(...entries);
      batch.isDone = isLast;
      onAnswer();
      if (!isLast) return;
      worker.off("message", onMessage);
      const wasQuick = performance.now() - started < BATCH.quickMs;
      send(wasQuick ? Math.min(2 * size, BATCH.mostTasks) : Math.ceil(size / 2));
    };
    batches.push(batch);
    worker.on("message", onMessage).postMessage(taken);
  };
  send(1);
}

/** Nearly all entries are such, and to pass each to the main thread would keep that busy. */
function isOnlyCounted(entry: Entry): boolean {
  if (entry.isNamed) return false;
  return entry.kind === "binary" ? entry.results.length === 0 && !entry.linked : entry.kind === "other";
}

/** All that a worker does. A failure ends the thread, and is thrown in the main one. */
export async function serveTasks(): Promise<void> {
  const work = await workFor(workerData);
  const answer = (entries: readonly Entry[], isLast: boolean) => parentPort?.postMessage({ entries, isLast });
  parentPort?.on("message", async (tasks: readonly Task[]) => {
    const held: Entry[] = [];
    for (const task of tasks) {
      for await (const entry of entriesOf(task, work)) {
        const last = held.at(-1);
        if (last?.kind === entry.kind && isOnlyCounted(last) && isOnlyCounted(entry))
          last.count = (last.count ?? 1) + 1;
        else held.push(entry);
        const hasResults = entry.kind === "binary" && entry.results.length > 0;
        if (hasResults || held.length === MOST_HELD_ENTRIES) answer(held.splice(0), false);
      }
    }
    answer(held, true);
  });
}
