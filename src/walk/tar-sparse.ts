// GNU tar's sparse members: only the runs of data are stored, with a map in one of four forms.
import { FormatError } from "../../formats/format-error.ts";
import { ByteSource, bytesSource } from "../../formats/source.ts";
import { type ContainerEntry, headOf, headSize } from "./container.ts";
import type { Budget } from "./limits.ts";
import { readBytes, type Stream } from "./stream.ts";
import { checkedSize, TAR_BLOCK, tarNumber } from "./tar-header.ts";

/** In their order, since the first form of the map repeats its keys. */
export type PaxRecords = readonly (readonly [key: string, value: string])[];

interface SparseMap {
  readonly realSize: number;
  /** The offset and the length of each run, in turn. */
  readonly numbers: readonly number[];
}

interface DataRun {
  readonly offset: number;
  readonly length: number;
  readonly storedAt: number;
}

const WHAT = "a sparse member's map";
const NUMBER_SIZE = 12;
const MAX_NUMBERS = 1_000_000;
const MAX_LINE_LENGTH = 20;
/** Where a block's runs start, and its `isextended` flag, which follows them. */
const IN_HEADER = { sp: 386, isextended: 482, realsize: 483 } as const;
const IN_EXTENSION = { sp: 0, isextended: 504 } as const;

const damaged = () => new FormatError(`${WHAT} is damaged, or has more than ${MAX_NUMBERS / 2} runs`);

/** The old form: four runs in the header, and the rest in blocks after it. */
export async function gnuSparseMap(stream: Stream, header: Buffer): Promise<SparseMap> {
  const numberAt = (block: Buffer, at: number) => tarNumber(block.subarray(at, at + NUMBER_SIZE));
  const numbers: number[] = [];
  for (let block = header; numbers.length <= MAX_NUMBERS; block = await readBytes(stream, TAR_BLOCK, WHAT)) {
    const { sp, isextended } = block === header ? IN_HEADER : IN_EXTENSION;
    for (let at = sp; at < isextended && block[at] !== 0; at += NUMBER_SIZE) numbers.push(numberAt(block, at));
    if (block[isextended] === 0) return { realSize: numberAt(header, IN_HEADER.realsize), numbers };
  }
  throw damaged();
}

/** Versions 0.0 and 0.1 have the map in the records, and 1.0 has it before the data. */
export async function paxSparseMap(stream: Stream, records: PaxRecords): Promise<SparseMap | undefined> {
  const valuesOf = (keys: RegExp) => records.filter(([key]) => keys.test(key)).map(([, value]) => value);
  const [size] = valuesOf(/^GNU\.sparse\.(real)?size$/);
  if (size === undefined) return undefined;
  const isInData = valuesOf(/^GNU\.sparse\.major$/).includes("1");
  const texts = isInData
    ? await readMapLines(stream)
    : valuesOf(/^GNU\.sparse\.(offset|numbytes|map)$/).flatMap((value) => value.split(",", MAX_NUMBERS + 1));
  return { realSize: checkedSize(Number(size)), numbers: texts.map((text) => checkedSize(Number(text))) };
}

/** The count of runs, and then their numbers, each on a line. */
async function readMapLines(stream: Stream): Promise<string[]> {
  const lines: string[] = [];
  let unfinished = "";
  while (lines.length <= MAX_NUMBERS && unfinished.length <= MAX_LINE_LENGTH) {
    const block = await readBytes(stream, TAR_BLOCK, WHAT);
    lines.push(...(unfinished + block.toString("latin1")).split("\n"));
    unfinished = lines.pop() as string;
    const wanted = 1 + 2 * Number(lines[0]);
    if (lines.length >= wanted) return lines.slice(1, wanted);
  }
  throw damaged();
}

interface SparseMember {
  readonly name: string;
  readonly map: SparseMap;
  readonly storedSize: number;
}

export function sparseEntry(stream: Stream, { name, map, storedSize }: SparseMember, budget: Budget): ContainerEntry {
  const { realSize } = map;
  const runs = runsOf(map, storedSize);
  return {
    name,
    async unpack(isWanted) {
      // The head's data is never further into the stored bytes than into the file.
      const start = bytesSource(await stream.peek(Math.min(headSize(realSize), storedSize)));
      if (!isWanted(headOf(withHoles(start, runs, realSize)), realSize)) return undefined;
      budget.addBytes(realSize - storedSize);
      const stored = await stream.take(storedSize);
      return { source: withHoles(stored.source, runs, realSize), close: stored.close };
    },
  };
}

function runsOf({ realSize, numbers }: SparseMap, storedSize: number): DataRun[] {
  const runs: DataRun[] = [];
  let storedAt = 0;
  let end = 0;
  for (let index = 0; index < numbers.length; index += 2) {
    const [offset, length] = numbers.slice(index, index + 2);
    if (offset === undefined || length === undefined || offset < end) throw damaged();
    runs.push({ offset, length, storedAt });
    storedAt += length;
    end = offset + length;
  }
  if (storedAt > storedSize || end > realSize) throw damaged();
  return runs;
}

function withHoles(stored: ByteSource, runs: readonly DataRun[], size: number): ByteSource {
  return new ByteSource(size, (target, position) => {
    target.fill(0);
    for (let index = firstEndingAfter(runs, position); index < runs.length; index++) {
      const { offset, length, storedAt } = runs[index] as DataRun;
      if (offset >= position + target.length) break;
      const from = Math.max(offset, position);
      const to = Math.min(offset + length, position + target.length);
      stored.read(storedAt + from - offset, to - from, "a sparse member").copy(target, from - position);
    }
  });
}

function firstEndingAfter(runs: readonly DataRun[], position: number): number {
  let [low, high] = [0, runs.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const { offset, length } = runs[middle] as DataRun;
    if (offset + length > position) high = middle;
    else low = middle + 1;
  }
  return low;
}
