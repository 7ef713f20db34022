// Whether tasks are shared among threads. A thread takes as long to start as some hundred small files take to examine.
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { firstFew } from "../../schemes/search.ts";
import { type Entry, entriesOf, type Work } from "./entries.ts";
import type { WorkerScript } from "./pool.ts";
import type { Task } from "./tasks.ts";

export interface Sharing {
  /** How many threads examine files. By default, one for each core if the work is large enough. */
  readonly jobs?: number | undefined;
  /** What a thread runs. Without it, the work stays in this one. */
  readonly workerScript?: (() => WorkerScript) | undefined;
}

const WORTH_SHARING = { tasks: 1000, bytes: 32 * 1024 * 1024 } as const;
/** Each thread has a heap of its own, and more seldom get their files from one disk any faster. */
const MOST_BY_DEFAULT = 8;

/** The entries of all the tasks, in the tasks' order however many threads there are. */
export async function* entriesOfAll(
  tasks: Iterator<Task>,
  work: Work,
  { jobs, workerScript }: Sharing,
): AsyncGenerator<Entry> {
  // Without `return`, taking the first few does not close the generator.
  const rest = { [Symbol.iterator]: () => ({ next: () => tasks.next() }) };
  const first = firstFew(rest, WORTH_SHARING.tasks);
  const all = (function* () {
    yield* first;
    yield* rest;
  })();
  const count = first.length > 1 ? Math.min(jobs ?? usualJobs(first), first.length) : 1;
  if (count > 1 && workerScript) {
    const { entriesFromPool } = await import("./pool.ts");
    return yield* entriesFromPool(all, work.options, count, workerScript());
  }
  for (const task of all) yield* entriesOf(task, work);
}

function usualJobs(first: readonly Task[]): number {
  const isLarge = first.length === WORTH_SHARING.tasks || totalSize(first) >= WORTH_SHARING.bytes;
  return isLarge ? Math.min(availableParallelism(), MOST_BY_DEFAULT) : 1;
}

function totalSize(tasks: readonly Task[]): number {
  return tasks.reduce((sum, task) => sum + sizeOf(task), 0);
}

/** A file that cannot be read is reported when its turn comes. */
function sizeOf(task: Task): number {
  try {
    if (task.kind === "file") return statSync(Buffer.from(task.path)).size;
    if (task.kind === "layers") return task.paths.reduce((sum, path) => sum + statSync(Buffer.from(path)).size, 0);
    return task.kind === "named" && typeof task.input === "string" ? statSync(task.input).size : 0;
  } catch {
    return 0;
  }
}
