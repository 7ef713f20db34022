// Decides whether a scan uses worker threads. Starting a thread takes as long as examining a few hundred small files,
// so by default threads are used only for many files or many bytes.
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { firstFew } from "../../schemes/search.ts";
import { entriesOf, type ScanContext, type ScanEntry } from "./entries.ts";
import type { WorkerScript } from "./pool.ts";
import type { Task } from "./tasks.ts";

export interface ThreadOptions {
  /** How many threads examine files. By default, one for each core if the work is large enough. */
  readonly jobs?: number | undefined;
  /** What a thread runs. Without it, the work stays in this one. */
  readonly workerScript?: (() => WorkerScript) | undefined;
}

const PARALLEL_THRESHOLD = { tasks: 1000, bytes: 32 * 1024 * 1024 } as const;
/** Each thread has its own heap, and with more threads than this the disk is usually the limit. */
const MAX_DEFAULT_JOBS = 8;

/** The entries of all the tasks, in the tasks' order however many threads there are. */
export async function* entriesOfAll(
  tasks: Iterator<Task>,
  scan: ScanContext,
  { jobs, workerScript }: ThreadOptions,
): AsyncGenerator<ScanEntry> {
  // This iterator has no `return` method, so a loop that stops early does not close the underlying generator.
  const rest = { [Symbol.iterator]: () => ({ next: () => tasks.next() }) };
  const first = firstFew(rest, PARALLEL_THRESHOLD.tasks);
  const all = (function* () {
    yield* first;
    yield* rest;
  })();
  const count = first.length > 1 ? Math.min(jobs ?? defaultJobs(first), first.length) : 1;
  if (count > 1 && workerScript) {
    const { entriesFromPool } = await import("./pool.ts");
    return yield* entriesFromPool(all, scan.options, count, workerScript());
  }
  for (const task of all) yield* entriesOf(task, scan);
}

function defaultJobs(first: readonly Task[]): number {
  const isLarge = first.length === PARALLEL_THRESHOLD.tasks || totalSize(first) >= PARALLEL_THRESHOLD.bytes;
  return isLarge ? Math.min(availableParallelism(), MAX_DEFAULT_JOBS) : 1;
}

function totalSize(tasks: readonly Task[]): number {
  return tasks.reduce((sum, task) => sum + sizeOf(task), 0);
}

/** A file that cannot be read is reported when its turn comes. */
function sizeOf(task: Task): number {
  try {
    if (task.kind !== "named") {
      return task.files.reduce(
        (sum, file) => sum + (file.kind === "file" ? statSync(Buffer.from(file.path)).size : 0),
        0,
      );
    }
    return typeof task.input === "string" ? statSync(task.input).size : 0;
  } catch {
    return 0;
  }
}
