// Real compilers' code for each CPU. The expected values are what the programs printed: see fixtures/build.sh.
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readContents } from "../../formats/index.ts";
import { readLoaded } from "../../formats/loaded-memory.ts";
import { segmentAt } from "../../formats/memory.ts";
import { bytesSource } from "../../formats/source.ts";
import { evaluate, findCalls, findReferences, trace } from "../../src/evaluate/index.ts";

const FIXTURES = new URL("fixtures/", import.meta.url);
const VARIANTS = ["plain", "hardened", "small", "clang"];
const CPUS = readdirSync(FIXTURES).flatMap((name) => name.match(/.*(?=\.elf$)/) ?? []);

function load(cpu) {
  const [image] = readContents(bytesSource(readFileSync(new URL(`${cpu}.elf`, FIXTURES)))).images;
  const { arch, littleEndian, codeLittleEndian, pointerSize } = image;
  const program = {
    arch,
    littleEndian,
    codeLittleEndian,
    pointerSize,
    globalPointer: image.globalPointer(),
    read: (address, size) => readLoaded(image, address, size),
    isMapped: (address) => segmentAt(image, address) !== undefined,
    isCode: (address) => segmentAt(image, address)?.executable === true,
  };
  const addressOf = (name) => image.symbolTables[0].find([name])[0].address;
  const lines = readFileSync(new URL(`${cpu}.txt`, FIXTURES), "utf8")
    .trim()
    .split("\n");
  const printed = new Map(lines.map((line) => line.split(" ")).map(([name, value]) => [name, BigInt(value)]));
  const { address, size } = image.sections.find(({ name }) => name === ".text");
  const text = { address, bytes: program.read(address, size) };
  return { program, printed, text, addressOf, entryOf: (name) => image.entryOf(addressOf(name)) };
}

test("every CPU's fixture is there", () => expect(CPUS).toHaveLength(13));

describe.each(CPUS)("%s", (cpu) => {
  const { program, printed, text, addressOf, entryOf } = load(cpu);

  test.each([...printed])("%s returns what it did when run", (name, value) => {
    expect(evaluate(program, entryOf(name))).toEqual({ kind: "returned", value });
  });

  test.each(VARIANTS)("a trace of the %s routine has its accessors' results and its data", (variant) => {
    const { calls, addresses } = trace(program, entryOf(`routine_${variant}`));
    const accessors = [printed.get(`marker_${variant}`), printed.get(`counter_${variant}`)];
    expect(calls.map(({ returned }) => returned)).toEqual(expect.arrayContaining(accessors));
    expect(addresses).toContain(addressOf("table"));
    expect(addresses).toContain(addressOf("signature"));
  });

  test("a trace does not run on from a failed canary check into the next function", () => {
    expect(trace(program, entryOf("routine_plain")).addresses).not.toContain(addressOf("slot"));
  });

  test.each(VARIANTS)("a trace of the %s constructor sees both sides of its test", (variant) => {
    const { reads, writes } = trace(program, entryOf(`constructor_${variant}`));
    expect(reads).toContainEqual(expect.objectContaining({ address: addressOf("slot"), size: 1 }));
    expect(reads).toContainEqual(expect.objectContaining({ address: addressOf("signature"), size: 1 }));
    expect(writes.map(({ address }) => address)).toContain(addressOf("signature"));
  });

  test("the search finds the calls that a trace follows, wherever its chunk starts", () => {
    const { calls } = trace(program, entryOf("routine_small"));
    const traced = calls.find(({ returned }) => returned === printed.get("marker_small"));

    for (const skip of [0, 2, 4]) {
      const start = text.address + BigInt(skip);
      const found = [];
      findCalls(program, text.bytes.subarray(skip), start, (site, target) =>
        found.push([start + BigInt(site), start + BigInt(target)]),
      );
      expect(found).toContainEqual([traced.site, traced.target]);
    }
  });
});

describe.each(["x86_64", "aarch64"])("%s", (cpu) => {
  const { program, text, addressOf, entryOf } = load(cpu);

  test("a trace gives a call's arguments", () => {
    const { calls } = trace(program, entryOf("routine_small"));
    expect(calls.map(({ args }) => args.slice(0, 2))).toContainEqual([addressOf("table"), 0n]);
  });

  test("the search finds where an address is computed, and nothing for one that never is", () => {
    const references = (target) => findReferences(program, text.bytes, text.address, target);
    const inRoutine = (site) => site >= entryOf("routine_small") && site < entryOf("constructor_small");
    expect(references(addressOf("table")).some(inRoutine)).toBe(true);
    expect(references(addressOf("table") + 0x123456n)).toEqual([]);
  });
});
