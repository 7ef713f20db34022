// Runs in a worker: mutates the corpus, and keeps each input that takes a branch anew or a new number of times.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parentPort } from "node:worker_threads";
import { mutate, pick } from "./mutate.js";
import { TARGETS } from "./targets.js";

export { TARGETS };

/**
 * `current` and `counts` are shared, so that the main thread can save an input from which this one never returns.
 * The counts are of runs, of the current input's bytes, and of branches taken.
 */
export async function fuzz({ name, folder, seconds, numbers, words, current, counts }) {
  const { seeds, run, longest = current.length } = TARGETS[name];
  const kept = join(folder, "corpus");
  const corpus = [];
  const hits = globalThis.HITS;
  const seen = new Uint32Array(hits.length);

  const isNews = async (bytes) => {
    current.set(bytes);
    counts[0]++;
    counts[1] = bytes.length;
    hits.fill(0);
    try {
      await run(bytes, folder);
    } catch (error) {
      parentPort.postMessage({ bytes: Uint8Array.from(bytes), stack: error.stack });
      return false;
    }
    return recordHits(hits, seen, counts);
  };

  for (const bytes of [...seeds(), ...readdirSync(kept).map((file) => readFileSync(join(kept, file)))]) {
    if (bytes.length <= longest && (await isNews(bytes))) corpus.push(bytes);
  }
  for (const end = Date.now() + 1000 * seconds; Date.now() < end; ) {
    const bytes = mutate(pick(corpus), { numbers, words, corpus }).subarray(0, longest);
    if (!(await isNews(bytes))) continue;
    corpus.push(bytes);
    writeFileSync(join(kept, createHash("sha1").update(bytes).digest("hex")), bytes);
  }
}

/** Counts are told apart by their power of two. */
function recordHits(hits, seen, counts) {
  let isNew = false;
  for (let index = 0; index < hits.length; index++) {
    const bucket = hits[index] && 1 << (31 - Math.clz32(hits[index]));
    if ((bucket & ~seen[index]) === 0) continue;
    if (seen[index] === 0) counts[2]++;
    seen[index] |= bucket;
    isNew = true;
  }
  return isNew;
}
